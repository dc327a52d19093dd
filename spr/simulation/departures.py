"""Populations that break the models' assumptions in ordinary ways, written as a study file."""

from typing import Any

NAME = "departures"
TITLE = "Populations that break the assumptions"

_POPULATION = {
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
_MONITORING = {"radios": 30, "telemetry_years": 5, "telemetry_start": 8}
# Each changes only what it names: the population, and the monitoring.
_SCENARIOS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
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


def departures_design() -> dict[str, Any]:
    """Neither model is told how a population departs, except that sexes are hunted differently."""
    return {
        "title": TITLE,
        "population": _POPULATION,
        "monitoring": _MONITORING,
        "scenario": [
            {"name": name, "population": population, "monitoring": monitoring}
            for name, (population, monitoring) in _SCENARIOS.items()
        ],
        "model": [{"name": "ht-re", "knows_ages": False}, {"name": "state-space"}],
    }
