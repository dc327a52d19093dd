"""What Student's t adds to the default intervals: python benchmarks/intervals.py

The multiplier was chosen on the published design. The other designs here played no part in that.
"""

import numpy as np
import pandas as pd
from pages import DOCS, fill

from spr import Model, enable_cache
from spr.reconstruction.batch import fit_batch
from spr.reconstruction.intervals import Z
from spr.simulation.monitoring import Monitoring
from spr.simulation.population import Population
from spr.simulation.replicates import draw_replicates

REPLICATES, SEED = 4000, 2
DESIGNS = {
    "Published, variation 0.3, six telemetry years": ({"variation": 0.3}, {}),
    "Published, variation 0.3, one telemetry year": ({"variation": 0.3}, {"telemetry_years": 1}),
    "22 years, 8,000 animals, harvest 0.25, survival 0.65, variation 0.25, 50 radios for 8 years": (
        {"years": 22, "abundance": 8000, "harvest_rate": 0.25, "survival": 0.65, "variation": 0.25},
        {"radios": 50, "telemetry_years": 8},
    ),
    "12 years, 3,000 animals, harvest 0.3, survival 0.45, variation 0.2, 60 radios for 5 years": (
        {"years": 12, "abundance": 3000, "harvest_rate": 0.3, "survival": 0.45, "variation": 0.2},
        {"radios": 60, "telemetry_years": 5},
    ),
}


def measure(population, monitoring):
    records, truth = draw_replicates(
        Population(**population), Monitoring(**monitoring), SEED, range(REPLICATES)
    )
    fit = fit_batch(records, Model())
    sound = fit.status == "converged"
    found, truth = fit.abundance.map(lambda part: part[sound]), truth[sound, 0]

    low, high = np.mean(truth < found.lower), np.mean(truth > found.upper)

    def share(hits):
        return f"{hits.mean():.1%} ({100 * hits.mean(axis=1).std() / np.sqrt(len(hits)):.1f})"

    return {
        "Failed": int((~sound).sum()),
        "Bias": f"{np.median(found.estimate / truth - 1, axis=0).mean():+.1%}",
        "Coverage with 1.96": share(
            np.abs(np.log(found.estimate / truth)) < Z * found.se / found.estimate
        ),
        "With t": share((found.lower <= truth) & (truth <= found.upper)),
        "Truth below, above": f"{low:.1%}, {high:.1%}",
    }


if __name__ == "__main__":
    enable_cache()
    rows = [{"Design": name, **measure(*design)} for name, design in DESIGNS.items()]
    fill(DOCS / "simulation-results.md", intervals=pd.DataFrame(rows))
