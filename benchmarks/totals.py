"""Coverage of the total of separately fitted regions: python benchmarks/totals.py"""

import numpy as np
import pandas as pd
from pages import DOCS, fill

from spr import Model, enable_cache
from spr.reconstruction.fitting.batch import fit_batch
from spr.reconstruction.fitting.intervals import for_count
from spr.reconstruction.results.totals import total_table
from spr.simulation.monitoring import Monitoring
from spr.simulation.population import Population
from spr.simulation.replicates import draw_replicates

POPULATIONS, STATES, SEED = 5000, 300, 3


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


if __name__ == "__main__":
    enable_cache()
    fill(DOCS / "validation/capabilities.md", totals=pd.DataFrame([*measure(6), *measure(1)]))
