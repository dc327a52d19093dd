"""The studies that have a name, each written as its study file would be.

`published` is the design of Gast et al. (2013). In `departures`, populations break the models'
assumptions in ordinary ways. `herds` are deer whose does are hunted by permit.
"""

import math
from typing import Any

from spr.reconstruction.model import Model
from spr.simulation.design import needs_dense_hessian

# By name, what each scenario changes in the `[population]` table, and in `[monitoring]`.
_Scenarios = dict[str, tuple[dict[str, Any], dict[str, Any]]]

STABLE = "stable"
# The paper gives no sizes for these. Survival moves between 0.45 and 0.55.
_ROBUSTNESS = {
    "survival rising": {"survival_trend": 0.4},
    "survival falling": {"survival_trend": -0.4},
    "recruitment pulses": {"recruitment_pulse": 1.5},
}
_REPLICATES, _DENSE_REPLICATES = 1000, 200


def _published() -> dict[str, Any]:
    """The paper's eight methods and our default, cheapest first, in fourteen settings."""
    models: list[dict[str, Any]] = [{"name": "ht-re", "variance": "penalized"}]
    models += [
        {"name": name, "catch_effort": catch_effort, "variance": "ml"}
        for name in ("ht-re", "ht-fe", "aa-fe", "aa-re")
        for catch_effort in (False, True)
    ]
    for model in models:
        dense = needs_dense_hessian(Model(**model))
        model["replicates"] = _DENSE_REPLICATES if dense else _REPLICATES
    return {
        "title": "The simulation study of Gast et al. (2013)",
        "telemetry_years": [6, 1],
        "scenario": [
            {"name": STABLE, "variation": [0.0, 0.1, 0.2, 0.3]},
            *({"name": name, "population": changes} for name, changes in _ROBUSTNESS.items()),
        ],
        "model": sorted(models, key=lambda model: -model["replicates"]),
    }


# The population from which each departure is made.
_AS_MODELLED = {
    "years": 20,
    "abundance": 20_000,
    "harvest_rate": 0.3,
    "survival": 0.6,
    "recruitment": "steady",
    "sd_vulnerability": 0.15,
    "sd_survival": 0.15,
    "sd_recruitment": 0.25,
    "sd_effort": 0.08,
}
_DEPARTURES: _Scenarios = {
    "As modelled": ({}, {}),
    "Harvest differs by age": (
        {"harvest_rate": [0.14, 0.34], "sd_class_vulnerability": 0.15},
        {"telemetry_by": "age"},
    ),
    "Radios on adults only": (
        {"harvest_rate": [0.22, 0.34], "sd_class_vulnerability": 0.05},
        {"telemetry_ages": [2]},
    ),
    "Survival differs by age": ({"survival": [0.45, 0.65]}, {}),
    "Good and bad years come in runs": ({"autocorrelation": 0.7}, {}),
    "Vulnerability wanders": ({"sd_drift": 0.06}, {}),
    "Hunters grow more efficient": ({"vulnerability_trend": 0.025}, {}),
    "An unrecorded rule change": ({"vulnerability_step": -0.35, "step_year": 15}, {}),
    "Harvest is not proportional to effort": ({"effort_trend": -0.03, "effort_power": 0.4}, {}),
    "Effort is surveyed with error": ({}, {"effort_cv": 0.2}),
    "Effort falls and is not recorded": ({"effort_trend": -0.03}, {"effort_recorded": False}),
    "Clumped age samples": ({}, {"sd_age_ratio": 0.25}),
    "Recruitment falls 3% a year": ({"recruitment_trend": -0.03}, {}),
    "500 animals": ({"abundance": 500}, {}),
    "Six ages and two sexes": (
        {"ages": 6, "sexes": 2, "harvest_rate": [[0.15], [0.3]], "survival": 0.8},
        {"telemetry_by": "sex"},
    ),
    "The published design": (
        {"years": 25, "abundance": 40_000, "harvest_rate": 0.4, "survival": 0.5}
        | {"recruitment": "breeders", "sd_effort": 0.15}
        | dict.fromkeys(("sd_vulnerability", "sd_survival", "sd_recruitment"), 0.1),
        {"telemetry_years": 6, "telemetry_start": 9},
    ),
}


def _departures() -> dict[str, Any]:
    """Neither model is told how a population departs, except that sexes are hunted differently."""
    return {
        "title": "Populations that break the assumptions",
        "population": _AS_MODELLED,
        "monitoring": {"radios": 30, "telemetry_years": 5, "telemetry_start": 8},
        "scenario": _scenario_tables(_DEPARTURES),
        "model": [{"name": "ht-re", "knows_ages": False}, {"name": "state-space"}],
    }


def herd_harvest_rates(does: float, bucks: float = 0.38) -> list[list[float]]:
    """By sex and age. A fawn meets 0.4 of a doe's hazard, or a quarter of a buck's."""
    return [[1 - (1 - does) ** 0.4, does, does], [1 - (1 - bucks) ** 0.25, bucks, bucks]]


HERD: dict[str, Any] = {
    "years": 20,
    "abundance": 13_000,
    "sexes": 2,
    "ages": 3,
    "harvest_rate": herd_harvest_rates(0.14),
    "survival": [[0.75, 0.88, 0.88], [0.70, 0.80, 0.80]],
    "fecundity": 1.15,
    "youngest_fecundity": 0.2,
    "crowding": 0.45,
    "sd_vulnerability": 0.1,
    "sd_sex_vulnerability": 0.05,
    "sd_survival": 0.2,
    "sd_recruitment": 0.12,
    "sd_effort": 0.0,
}
HERD_MONITORING: dict[str, Any] = {
    "aged_fraction": 0.15,
    "effort_recorded": False,
    "radios": 40,
    "telemetry_years": 5,
    "telemetry_start": 9,
    "telemetry_by": "sex",
    "telemetry_ages": [3],
    "telemetry_deaths": True,
}
_SWING = {"permit_swing": 0.5, "steady_success": 0.7}
_RISE = {"permit_trend": math.log(1.075), "permit_trend_start": 13, "steady_success": 0.7}
_RECORDED = {"permits_recorded": True}
HERD_SCENARIOS: _Scenarios = {
    "Steady hunting": ({}, {}),
    "Permits swing": (_SWING, _RECORDED),
    "Permits swing, unrecorded": (_SWING, {}),
    "Permits rise": (_RISE, _RECORDED),
    "Permits rise, unrecorded": (_RISE, {}),
    "Bucks grow harder to shoot": ({"changing_sex": "male", "vulnerability_trend": -0.025}, {}),
    "An unrecorded rule for bucks": (
        {"changing_sex": "male", "vulnerability_step": -0.35, "step_year": 15},
        {},
    ),
}


def _herds() -> dict[str, Any]:
    """Recorded permits tell both models that the females' harvest is managed."""
    return {
        "title": "Herds whose does are hunted by permit",
        "replicates": 200,
        "population": HERD,
        "monitoring": HERD_MONITORING,
        "scenario": _scenario_tables(HERD_SCENARIOS),
        "model": [
            {"name": "state-space", "label": "Nothing stated"},
            {"name": "state-space", "label": "Females managed", "managed": "female"},
        ],
    }


def _scenario_tables(scenarios: _Scenarios) -> list[dict[str, Any]]:
    return [
        {"name": name, "population": population, "monitoring": monitoring}
        for name, (population, monitoring) in scenarios.items()
    ]


PRESETS = {"published": _published, "departures": _departures, "herds": _herds}
