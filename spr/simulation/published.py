"""The simulation design of Gast et al. (2013), written as a study file would be."""

from typing import Any

from spr.reconstruction.model import Model
from spr.simulation.design import needs_dense_hessian

NAME = "published"
TITLE = "The simulation study of Gast et al. (2013)"
STABLE = "stable"
# The paper gives no sizes for these. Survival moves between 0.45 and 0.55.
ROBUSTNESS = {
    "survival rising": {"survival_trend": 0.4},
    "survival falling": {"survival_trend": -0.4},
    "recruitment pulses": {"recruitment_pulse": 1.5},
}
REPLICATES, DENSE_REPLICATES = 1000, 200


def published_design() -> dict[str, Any]:
    """The paper's eight methods and our default, cheapest first, in fourteen settings."""
    models: list[dict[str, Any]] = [{"name": "ht-re", "variance": "penalized"}]
    models += [
        {"name": name, "catch_effort": catch_effort, "variance": "ml"}
        for name in ("ht-re", "ht-fe", "aa-fe", "aa-re")
        for catch_effort in (False, True)
    ]
    for model in models:
        dense = needs_dense_hessian(Model(**model))
        model["replicates"] = DENSE_REPLICATES if dense else REPLICATES
    return {
        "title": TITLE,
        "telemetry_years": [6, 1],
        "scenario": [
            {"name": STABLE, "variation": [0.0, 0.1, 0.2, 0.3]},
            *({"name": name, "population": changes} for name, changes in ROBUSTNESS.items()),
        ],
        "model": sorted(models, key=lambda model: -model["replicates"]),
    }
