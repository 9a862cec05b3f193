"""What every method must do."""

import numpy as np
import pytest

import vjpsweep
from tests.reference import SERIES
from vjpsweep.registry import methods as registry

ANGLES = SERIES["one-second"]["angles"]
QUICK = {"steps": 2_000, "simulations": 20_000, "draws": 500}
PRIOR = {"log10_rate": (-1.0, 0.5), "log10_sigma": (-2.0, -1.0)}


@pytest.mark.parametrize("name", [*registry.METHODS.names(), "my-abc"])
@pytest.mark.parametrize(
    "angles",
    [ANGLES, [ANGLES[:9], ANGLES[9:10], ANGLES[10:]], [0.0, 0.0]],
    ids=["one", "many", "bare"],
)
def test_contract(name, angles, example, own_methods):
    exec(example[0], {"__name__": "example"})
    settings = {k: v for k, v in QUICK.items() if k in registry.configure(name, {}).settings}
    first, again, other = (
        vjpsweep.fit(angles, 1, name, seed=seed, prior=PRIOR, **settings) for seed in (1, 1, 2)
    )
    assert list(first.draws) == ["rate", "sigma"]
    assert first.cpu_seconds > 0
    for parameter, draws in first.draws.items():
        low, high = 10 ** np.array(PRIOR[f"log10_{parameter}"])
        assert draws.ndim == 1
        assert low <= draws.min() < draws.max() <= high
        assert first.lower[parameter] < first.estimate[parameter] < first.upper[parameter]
        assert first.ess[parameter] >= 1
        assert np.array_equal(draws, again.draws[parameter])
        assert not np.array_equal(draws, other.draws[parameter])
