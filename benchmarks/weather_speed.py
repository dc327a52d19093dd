"""`spr weather` on 100 synthetic regions of 25 years, with 18 candidates each.

The peer does less: it only fits the same models, with statsmodels' formulas, and takes their AICc.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

from spr.production import weather
from spr.production._weather.candidates import MAST, PUBLISHED, WEATHER


def table(rng):
    rows = pd.MultiIndex.from_product([range(100), range(2000, 2026)], names=["region", "year"])
    data = pd.DataFrame(rng.normal(size=(len(rows), 6)), rows, WEATHER).reset_index()
    data["poults"] = rng.normal(3 - 0.3 * data.MayDP, 0.4)
    data.loc[data.year == 2025, "poults"] = np.nan
    return data


def peer(data):
    formulas = ["1", *("+".join(terms) for terms in PUBLISHED if MAST not in terms)]
    for _, part in data.dropna().groupby("region"):
        part = part.assign(residual=smf.ols("poults ~ year", part).fit().resid)
        for formula in formulas:
            smf.ols(f"residual ~ {formula}", part).fit().info_criteria("aicc", dk_params=1)


def seconds(function, *args, **options):
    start = time.perf_counter()
    function(*args, **options)
    return time.perf_counter() - start


def main():
    data = table(np.random.default_rng(1))
    ours, theirs = seconds(weather, data, response="poults"), seconds(peer, data)
    print(f"weather(), with forecasts and skill: {ours:.1f} s")
    print(f"statsmodels formulas, fits only: {theirs:.1f} s ({theirs / ours:.1f} times as long)")
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(path := Path(folder) / "table.csv", index=False)
        command = [sys.executable, "-m", "spr", "weather", path, "--response", "poults"]
        for flags in (["--json"], ["--out", Path(folder) / "out"]):
            taken = seconds(subprocess.run, command + flags, capture_output=True, check=True)
            print(f"spr weather {flags[0]}: {taken:.1f} s")


if __name__ == "__main__":
    main()
