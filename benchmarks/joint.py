"""Joint fits of many regions.

python benchmarks/joint.py                   how their time grows with the number of regions
python benchmarks/joint.py coverage [N]      N states of 24 deer herds, four of them with collars
"""

import sys
import time

import numpy as np
import pandas as pd
from pages import DOCS, fill

from spr import Model, enable_cache
from spr.reconstruction.fitting.batch import fit_batch
from spr.simulation import presets
from spr.simulation.monitoring import Monitoring
from spr.simulation.population import Population
from spr.simulation.replicates import draw_replicates

REPLICATES = 3
UNITS, COLLARED, STATES = 24, 4, 20


def seconds_per_fit(regions):
    """The mean over a few synthetic data sets of 25 years, with telemetry in 60% of regions."""
    population, monitoring = (
        Population(regions=regions),
        Monitoring(telemetry_regions=3 * regions // 5),
    )
    times = []
    for index in range(REPLICATES + 1):
        records, _ = draw_replicates(population, monitoring, 1, range(index, index + 1))
        started = time.perf_counter()
        statuses = set(fit_batch(records, Model(joint=True)).status)
        times.append(time.perf_counter() - started)
        if statuses != {"converged"}:
            raise SystemExit(f"{regions} regions, replicate {index}: {statuses}")
    return sum(times[1:]) / REPLICATES  # the first one compiles


def score_state(index):
    """A row for the total and for each kind of unit; none if the fit did not converge."""
    population = Population(**presets.HERD, regions=UNITS)
    monitoring = Monitoring(**presets.HERD_MONITORING, telemetry_regions=COLLARED)
    records, (truth,) = draw_replicates(population, monitoring, 1, range(index, index + 1))
    fit = fit_batch(records, Model("state-space", joint=True))
    print(f"State {index}: {set(fit.status.tolist())}, {time.process_time():.0f} CPU s", flush=True)
    if (fit.status != "converged").any():
        return
    collared = np.nansum(records.sources["telemetry"].at_risk, axis=(1, 2)) > 0
    for name, interval, true in (
        ("Total", fit.total, truth.sum(axis=0)),
        ("Units with collars", fit.abundance.map(lambda part: part[collared]), truth[collared]),
        ("Units without", fit.abundance.map(lambda part: part[~collared]), truth[~collared]),
    ):
        holds = (interval.lower <= true) & (true <= interval.upper)
        yield {
            "Estimate": name,
            "Bias": np.mean(interval.estimate / true - 1),
            "Coverage, all years": holds.mean(),
            "Coverage, last year": holds[..., -1].mean(),
            "CV": np.mean(interval.se / interval.estimate),
        }


def coverage(states):
    """Each state's units share their errors, so the Monte Carlo error is that between states."""
    scores = pd.DataFrame(row for index in range(states) for row in score_state(index))
    groups = scores.groupby("Estimate", sort=False)
    mean, error = (100 * part for part in (groups.mean(), groups.sem()))
    table = mean.map("{:.1f}".format) + error.map(" ({:.1f})".format)
    table.insert(0, "Converged", groups.size().map(f"{{}}/{states}".format))
    fill(DOCS / "validation/totals.md", joint=table.reset_index())


if __name__ == "__main__":
    enable_cache()
    if sys.argv[1:2] == ["coverage"]:
        coverage(int(sys.argv[2]) if sys.argv[2:] else STATES)
    else:
        few, many = seconds_per_fit(5), seconds_per_fit(50)
        print(f"5 regions: {few:.2f} s. 50: {many:.2f} s. Ratio {many / few:.1f}; linear is 10.")
