"""Coverage of the total of separately fitted regions: python benchmarks/totals.py [ht-re herds]"""

import sys

import numpy as np
import pandas as pd
from pages import DOCS, fill

from spr import Model, enable_cache
from spr._core.runtime import float64
from spr.reconstruction.fitting.batch import fit_batch
from spr.reconstruction.fitting.intervals import for_count
from spr.reconstruction.fitting.prepare import prepare
from spr.reconstruction.fitting.trend import slope_weights, trend_of
from spr.reconstruction.regions import estimate
from spr.reconstruction.results.tabulate import fits_of
from spr.reconstruction.results.totals import (
    correlation_through_priors,
    parts_of,
    summed_series,
    total_like,
    total_table,
)
from spr.simulation import presets
from spr.simulation.monitoring import Monitoring
from spr.simulation.population import Population
from spr.simulation.replicates import draw_replicates

POPULATIONS, STATES, SEED = 5000, 300, 3
REGIONS = 30
HERDS = {"Steady hunting": 240, "Bucks grow harder to shoot": 96, "Permits rise, unrecorded": 96}


def measure(telemetry_years):
    """Each state is a random sample of the fitted populations."""
    monitoring = Monitoring(telemetry_years=telemetry_years)
    records, truth = draw_replicates(Population(), monitoring, SEED, range(POPULATIONS))
    fit, rng = fit_batch(records, Model()), np.random.default_rng(SEED)
    fits = [
        pd.DataFrame({"year": records.years, "estimate": n, "se": se})
        for n, se in zip(fit.abundance.estimate, fit.abundance.se, strict=True)
    ]
    for regions in (5, 50, 200):
        scores = []
        for _ in range(STATES):
            rows = rng.choice(np.flatnonzero(fit.status == "converged"), regions, replace=False)
            total = total_table([fits[row] for row in rows], "lognormal", 0)
            true = truth[rows, 0].sum(axis=0)
            plain = for_count(total.estimate, total.se**2, "lognormal")
            hits = [np.mean((x.lower <= true) & (true <= x.upper)) for x in (plain, total)]
            scores.append([np.median(total.estimate / true - 1), *hits])
        bias, without, covered = np.mean(scores, axis=0)
        yield {
            "Telemetry years": telemetry_years,
            "Regions": regions,
            "Bias": f"{bias:+.1%}",
            "Coverage without the allowance": f"{without:.0%}",
            "With it": f"{covered:.0%}",
        }


def holds(interval, true):
    return np.asarray((interval.lower <= true) & (true <= interval.upper))


def score_state(fits, parts, true, harvest):
    """A state's total, with its regions taken as independent and as `spr fit` takes them."""
    before = [fit.abundance for fit in fits]
    independent = total_table(before, "lognormal", 0.0)
    total = total_table(before, "lognormal", correlation_through_priors(before, parts))
    after = total_like([fit.after_hunt for fit in fits], "lognormal", before, total)
    growth = np.exp(slope_weights(true > 0) @ np.log(true))
    return {
        "Bias, last year": total.estimate.iloc[-1] / true[-1] - 1,
        "If independent": holds(independent, true)[-1],
        "Last year": holds(total, true)[-1],
        "All years": holds(total, true).mean(),
        "After the hunt": holds(after, true - harvest)[-1],
        "Trend": holds(trend_of(summed_series(parts)).growth, growth)[0],
        "CV of the total": total.se.iloc[-1] / total.estimate.iloc[-1],
        "CV of a herd": np.median([t.se.iloc[-1] / t.estimate.iloc[-1] for t in before]),
    }


@float64
def measure_herds(scenario, count):
    """Each state is drawn, with replacement, from herds that were fitted one by one."""
    population, monitoring = presets.HERD_SCENARIOS[scenario]
    records, truth = draw_replicates(
        Population(**presets.HERD | population),
        Monitoring(**presets.HERD_MONITORING | monitoring),
        SEED,
        range(count),
    )
    estimated = estimate(prepare(records, Model("state-space")))
    fits, parts, rng = fits_of(estimated), parts_of(estimated), np.random.default_rng(SEED)
    trusted = np.flatnonzero([fit.trusted for fit in fits])
    scores = pd.DataFrame(
        score_state(
            [fits[row] for row in rows],
            [parts[row] for row in rows],
            truth[rows, 0].sum(axis=0),
            records.total[rows].sum(axis=(0, 1)),
        )
        for rows in rng.choice(trusted, (STATES, REGIONS))
    ).mean()
    shown = {name: f"{value:{'+' * ('Bias' in name)}.0%}" for name, value in scores.items()}
    row = {"Herds": scenario, "Trusted": f"{len(trusted)}/{count}", **shown}
    print(row, flush=True)
    return row


if __name__ == "__main__":
    enable_cache()
    wanted, page = sys.argv[1:] or ["ht-re", "herds"], DOCS / "validation/totals.md"
    if "ht-re" in wanted:
        fill(page, totals=pd.DataFrame([*measure(6), *measure(1)]))
    if "herds" in wanted:
        fill(page, herds=pd.DataFrame(measure_herds(*item) for item in HERDS.items()))
