"""Emissions, likelihoods and posteriors from an independent implementation."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).parent
SERIES = json.loads((FOLDER / "series.json").read_text())
EMISSIONS = pd.read_csv(FOLDER / "emissions.csv")
LEVELS = [0.025, 0.25, 0.5, 0.75, 0.975]


def quantiles(name, model, parameter):
    return np.array(SERIES[name]["posterior"][model][f"log10_{parameter}"])
