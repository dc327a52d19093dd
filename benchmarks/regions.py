"""`spr fit` on many synthetic regions of 25 years, as a whole process with a warm cache.

Usage: python benchmarks/regions.py [REGIONS ...]    (Linux or macOS)
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from startup import SPR, run

YEARS = range(2000, 2025)
RADIO_YEARS, RADIOS = range(2008, 2014), 30


def write_tables(count: int, folder: Path) -> None:
    """Populations of about 4,000, with 40% harvested and 55% surviving, each varying by year."""
    random = np.random.default_rng(1)
    region = [f"Unit {place + 1}" for place in range(count)]
    alive = random.poisson([[2700], [1300]], (2, count))
    harvest, telemetry = [], []
    for year in YEARS:
        effort = random.lognormal(0, 0.15, count)
        rate = -np.expm1(np.log(0.6) * effort * random.lognormal(0, 0.1, count))
        shot = random.binomial(alive, rate)
        keys = pd.DataFrame({"region": region, "year": year})
        harvest.append(keys.assign(juvenile=shot[0], adult=shot[1], effort=effort.round(3)))
        if year in RADIO_YEARS:
            telemetry.append(keys.assign(at_risk=RADIOS, harvested=random.binomial(RADIOS, rate)))
        odds = 0.55 / 0.45 * random.lognormal(0, 0.1, count)
        adults = random.binomial((alive - shot).sum(axis=0), odds / (1 + odds))
        alive = np.array([random.poisson(2700 * random.lognormal(0, 0.2, count)), adults])
    pd.concat(harvest).to_csv(folder / "harvest.csv", index=False)
    pd.concat(telemetry).to_csv(folder / "telemetry.csv", index=False)


def main(counts: list[int]) -> None:
    fit = (*SPR, "fit", "harvest.csv", "--telemetry", "telemetry.csv")
    print("regions   fit: s, CPU s   with --out: s, CPU s   peak MB")
    cpu = []
    with tempfile.TemporaryDirectory() as folder:
        for count in counts:
            write_tables(count, Path(folder))
            run(*fit, folder=folder)  # fills the cache; `run` stops unless every fit converges
            plain = run(*fit, folder=folder)
            full = run(*fit, "--out", count, folder=folder)
            print(
                f"{count:7}{plain.seconds:9.1f}{plain.cpu_seconds:7.1f}{full.seconds:16.1f}"
                f"{full.cpu_seconds:7.1f}{full.megabytes:10.0f}",
                flush=True,
            )
            cpu.append((plain.cpu_seconds, full.cpu_seconds))
    # Growth is linear if each further region costs the same at every size.
    for place, added in enumerate(np.diff(cpu, axis=0)):
        first, last = counts[place : place + 2]
        plain_ms, full_ms = 1000 * added / (last - first)
        print(f"{first} to {last}: {plain_ms:.0f} ms of CPU a region, {full_ms:.0f} ms with --out")


if __name__ == "__main__":
    main(sorted(set(map(int, sys.argv[1:]))) or [50, 100, 200, 400])
