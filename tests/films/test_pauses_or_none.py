import numpy as np
import pandas as pd
import pytest

import vjpsweep

MODELS = ["transport", "transport-pauses"]


def chosen(true, seed, file, frames=400, **settings):
    x = vjpsweep.get_model(true).simulate(np.random.default_rng(seed), 0.3, 0.3 * (frames - 1))
    table = pd.DataFrame({"track": 0, "t": 0.3 * np.arange(frames), "x": x[:, 0]})
    table.to_csv(file, index=False)
    return vjpsweep.fit_tracks(file, MODELS, **settings)


@pytest.mark.slow
@pytest.mark.parametrize("true", MODELS)
def test_the_model_that_made_the_film_is_chosen(true, tmp_path):
    result = chosen(true, 0, tmp_path / "a.csv", known={"speed_spread": 0}, ess=200)
    assert result.summary["model"] == true
    assert result.models[MODELS.index(true)]["probability"] > 0.9
