"""How often weather that does nothing seems to matter, when years are not independent or alike.

python benchmarks/weather_chance.py [REPLICATES]
"""

import sys

import numpy as np
import pandas as pd
from scipy import signal

from spr.production import weather
from spr.production._weather.candidates import WEATHER

BURN_IN = 50


def series(rng, replicates, years, correlation):
    """Stationary first-order autoregressive series with unit variance, end to end."""
    shocks = rng.normal(size=(replicates, BURN_IN + years)) * np.sqrt(1 - correlation**2)
    return signal.lfilter([1], [1, -correlation], shocks)[:, BURN_IN:].ravel()


def table(rng, replicates, years, correlation):
    rows = pd.MultiIndex.from_product([range(replicates), range(years)], names=["region", "year"])
    columns = {name: series(rng, replicates, years, correlation) for name in (*WEATHER, "index")}
    return pd.DataFrame(columns, rows).reset_index()


def shares(data, **options):
    found = weather(data, response="index", **options).regions
    parts = (
        ~found.intercept_only_competitive,
        found.randomization_p <= 0.05,
        found.autocorrelation_p < 0.05,
    )
    return "".join(f"{part.mean():15.1%}" for part in parts)


def main(replicates=500):
    heading = "".join(f"{name:>15}" for name in ("leads by 2", "P <= 0.05", "warned"))
    print(f"years  correlation  slope{heading}")
    designs = [(10, 0, 0), (25, 0, 0), (25, 0.5, 0), (25, 0.7, 0), (10, 0, 1), (25, 0, 1)]
    for place, (years, correlation, slope) in enumerate(designs):
        data = table(np.random.default_rng(place), replicates, years, correlation)
        data["index"] += slope * data.MayDP
        print(f"{years:5} {correlation:12} {slope:6}{shares(data)}")

    # Samples of 10 to 300 hens. The true index varies as much as the error of a sample of 50.
    print(f"\nweights       slope{heading}")
    for slope in (0, 1):
        rng = np.random.default_rng([len(designs), slope])
        data = table(rng, replicates, 25, 0)
        data["hens"] = np.exp(rng.uniform(np.log(10), np.log(300), len(data))).round()
        data["se"] = np.sqrt(50 / data.hens)
        data["index"] += slope * data.MayDP + rng.normal(0, data.se)
        for name, options in (
            ("none", {}),
            ("hens", {"sample_size": "hens"}),
            ("se", {"se": "se"}),
        ):
            print(f"{name:12} {slope:6}{shares(data, **options)}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
