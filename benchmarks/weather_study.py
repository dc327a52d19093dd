"""How often weather seems to matter, and how often forecasts' intervals hold, on synthetic data.

python benchmarks/weather_study.py [REPLICATES]
"""

import sys

import numpy as np
import pandas as pd

from spr.production import weather
from spr.production._weather.candidates import WEATHER


def main(replicates=500):
    print("years  slope  intercept-only competitive  skill above zero  95% interval holds")
    for years in (10, 25):
        for slope in (0.0, 1.0):  # of MayDP, in standard deviations of the error
            rng = np.random.default_rng([years, int(slope)])
            rows = pd.MultiIndex.from_product(
                [range(replicates), range(years + 1)], names=["region", "year"]
            )
            data = pd.DataFrame(rng.normal(size=(len(rows), 6)), rows, WEATHER).reset_index()
            truth = rng.normal(20 - 0.1 * data.year - slope * data.MayDP)
            data["index"] = np.where(data.year < years, truth, np.nan)
            result = weather(data, response="index")
            ahead, forecasts = truth[data.year == years], result.forecasts
            holds = (forecasts.lower <= ahead) & (ahead <= forecasts.upper)
            print(
                f"{years:5} {slope:6} {result.regions.intercept_only_competitive.mean():27.1%} "
                f"{(result.regions.skill > 0).mean():17.1%} {holds.mean():19.1%}"
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
