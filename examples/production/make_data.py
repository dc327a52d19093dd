"""Writes the synthetic tables in this folder. No real population is behind them."""

from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent


def broods(rng):
    """Cold Aprils and wet Mays cut production in the north, mast helps in the ridges, and the
    coast ignores the weather. Mast surveys start late, and the last spring has no index yet."""
    years = np.arange(1996, 2026)
    effects = {"North": (-0.006, -0.18, 0), "Ridges": (0, 0, 0.02), "Coast": (0, 0, 0)}
    tables = []
    for region, (cold, rain, acorns) in effects.items():
        table = pd.DataFrame({"region": region, "year": years})
        table["MarHD"] = rng.normal(750, 100, len(years)).round()
        table["AprHD"] = rng.normal(380, 65, len(years)).round()
        for month in ("Mar", "Apr", "May", "June"):
            table[f"{month}DP"] = (rng.gamma(6, 0.65, len(years)) - 3.9).round(2)
        table["Mast"] = rng.uniform(10, 80, len(years)).round()
        expected = 3 - 0.025 * (years - 1996) + cold * (table.AprHD - 380) + rain * table.MayDP
        expected += acorns * (table.Mast - 45)
        table.insert(2, "poults_per_hen", rng.normal(expected, 0.35).round(2))
        table.loc[(years < 2010) | (region != "Ridges"), "Mast"] = np.nan
        table.loc[years == 2025, "poults_per_hen"] = np.nan
        tables.append(table)
    return pd.concat(tables)


def harvests(rng):
    """Restored populations with r = 0.5 and theta = 0.6, seen through two noisy indices."""
    tables = []
    for unit in range(1, 9):
        share = [rng.uniform(0.04, 0.2)]
        for _ in range(29):
            share.append(share[-1] * np.exp(0.5 * (1 - share[-1] ** 0.6) + rng.normal(0, 0.08)))
        harvest = rng.uniform(800, 4000) * np.array(share) * rng.lognormal(0, 0.15, 30)
        sightings = rng.uniform(20, 40) * np.array(share) * rng.lognormal(0, 0.2, 30)
        columns = {"harvest": harvest.round().astype(int), "sightings": sightings.round(1)}
        tables.append(pd.DataFrame({"region": f"Unit {unit}", "year": range(1995, 2025)} | columns))
    return pd.concat(tables)


if __name__ == "__main__":
    broods(np.random.default_rng(1)).to_csv(HERE / "synthetic_broods.csv", index=False)
    harvests(np.random.default_rng(1)).to_csv(HERE / "synthetic_harvests.csv", index=False)
