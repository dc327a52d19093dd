"""What Student's t adds to the default intervals: python benchmarks/intervals.py

The multiplier was chosen on the published design and three others. The last two here are new.
"""

import numpy as np
import pandas as pd
from pages import DOCS, fill

from spr import Model, enable_cache
from spr.reconstruction.fitting.batch import fit_batch
from spr.reconstruction.fitting.intervals import Z
from spr.simulation.monitoring import Monitoring
from spr.simulation.population import Population
from spr.simulation.replicates import draw_replicates

REPLICATES, SEED = 4000, 2
DESIGNS = {
    "Published, variation 0.3, six telemetry years": ({"variation": 0.3}, {}),
    "Published, variation 0.3, one telemetry year": ({"variation": 0.3}, {"telemetry_years": 1}),
    "20 years, N 15,000, harvest 0.35, survival 0.55, variation 0.35, 40 radios for 7 years": (
        {
            "years": 20,
            "abundance": 15000,
            "harvest_rate": 0.35,
            "survival": 0.55,
            "variation": 0.35,
        },
        {"radios": 40, "telemetry_years": 7},
    ),
    "14 years, N 5,000, harvest 0.2, survival 0.6, variation 0.15, 45 radios for 4 years": (
        {"years": 14, "abundance": 5000, "harvest_rate": 0.2, "survival": 0.6, "variation": 0.15},
        {"radios": 45, "telemetry_years": 4},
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
        "Coverage with 1.96": share(
            np.abs(np.log(found.estimate / truth)) < Z * found.se / found.estimate
        ),
        "With t": share((found.lower <= truth) & (truth <= found.upper)),
        "Truth below, above": f"{low:.1%}, {high:.1%}",
    }


if __name__ == "__main__":
    enable_cache()
    rows = [{"Design": name, **measure(*design)} for name, design in DESIGNS.items()]
    fill(DOCS / "validation/published-design.md", intervals=pd.DataFrame(rows))
