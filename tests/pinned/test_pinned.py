"""Stored cells are computed again, so that a folder's old and new cells are of one kind.

If this fails, a method's numbers or a path have changed. Keep the old ones under their version;
never store the new ones in their place.
"""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import vjpsweep

STORED = sorted(Path(__file__).parent.glob("*.nc"))
NUMBERS = ("truth", "estimate", "lower", "upper", "ess", "rhat", "truth_rank", "draws")


@pytest.mark.parametrize("file", STORED, ids=lambda file: file.stem)
def test_stored_cells_are_computed_again(file, client):
    stored = xr.load_dataset(file)
    computed = vjpsweep.run(file.with_suffix(".toml"), client=client)
    assert computed["settings"].values.tolist() == stored["settings"].values.tolist()
    # Tables in single precision round differently from one processor to another, by 1e-8.
    for name in NUMBERS:
        np.testing.assert_allclose(computed[name], stored[name], rtol=1e-6, err_msg=name)
    np.testing.assert_allclose(computed["distance"], stored["distance"], atol=1e-6)
