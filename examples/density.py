"""Density dependence from two noisy indices. The data are synthetic, with theta = 0.6."""

from pathlib import Path

import pandas as pd

from spr.production import density

series = pd.read_csv(Path(__file__).parent / "production/synthetic_harvests.csv")
result = density(series, index=["harvest", "sightings"])
print(result.summary())

result.report("density.html")
