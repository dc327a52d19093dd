"""A study is a list of cells: a population, its monitoring and a model to fit to it."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from spr.reconstruction.model import Model
from spr.simulation.monitoring import Monitoring
from spr.simulation.population import SURVIVAL_COVARIATE, VULNERABILITY_COVARIATE, Population


@dataclass(frozen=True)
class Cell:
    """One row of a study. Cells with the same `population` are fitted to the same animals."""

    scenario: str
    method: str
    population: Population
    monitoring: Monitoring
    model: Model
    replicates: int

    @property
    def chunk_size(self) -> int:
        """Replicates to a chunk: enough to fill the fitter's batches, and seconds of work."""
        if self.model.joint:
            return 10
        simple = self.population.ages * self.population.sexes == 2
        return 1000 if simple and not needs_dense_hessian(self.model) else 100

    def labels(self) -> dict[str, Any]:
        """The leading columns of the result's tables."""
        truth = self.population
        overridden = None not in (truth.sd_vulnerability, truth.sd_survival, truth.sd_recruitment)
        return {
            "scenario": self.scenario,
            "variation": np.nan if overridden else truth.variation,
            "telemetry_years": self.monitoring.telemetry_years,
            "radios": self.monitoring.radios,
            "method": self.method,
            "model": self.model.name,
            "variance": self.model.variance if self.model.random else None,
            "catch_effort": self.model.catch_effort,
        }


@dataclass(frozen=True)
class Study:
    """Everything that decides a study's results."""

    cells: tuple[Cell, ...]
    seed: int
    title: str = ""
    target_cv: float | None = None
    notes: tuple[str, ...] = ()
    sources: tuple[dict[str, Any], ...] = ()

    def settings(self) -> dict[str, Any]:
        """What the simulated numbers depend on, as plain values."""
        return {"seed": self.seed, "cells": [asdict(cell) for cell in self.cells]}


def needs_dense_hessian(model: Model) -> bool:
    """Carrying adults forward ties each year's random effects to all those before."""
    return model.random and (model.absolute or model.catch_effort)


def method_name(model: Model) -> str:
    """A model as the paper would name it, such as "HT-RE (ML) + catch-effort"."""
    variance = {"ml": " (ML)", "penalized": " (penalized)"}[model.variance] if model.random else ""
    return model.name.upper() + variance + " + catch-effort" * model.catch_effort


def matching_settings(population: Population) -> dict[str, Any]:
    """The model settings that fit the structure of a population, which a study may override."""
    rates = np.concatenate([population.by_class("harvest_rate"), population.by_class("survival")])
    settings: dict[str, Any] = {
        "vulnerability": _formula(
            population.by_class("harvest_rate"),
            VULNERABILITY_COVARIATE if population.mast_effect else None,
        ),
        "survival": _formula(
            population.by_class("survival"),
            SURVIVAL_COVARIATE if population.winter_effect else None,
        ),
        "random_vulnerability": population.random_vulnerability,
        "random_survival": population.random_survival,
        "pooled_oldest": population.pooled_oldest,
        "joint": population.regions > 1,
    }
    alike: dict[bytes, list[str]] = {}
    for name, column in zip(population.age_names, rates.T, strict=True):
        alike.setdefault(column.tobytes(), []).append(name)
    if 1 < len(alike) < population.ages:
        settings["age_groups"] = {f"from {ages[0]}": ages for ages in alike.values()}
    return settings


def _formula(rate: np.ndarray, covariate: str | None) -> str:
    factors = [name for name, axis in (("age", 1), ("sex", 0)) if np.ptp(rate, axis=axis).any()]
    return " + ".join(filter(None, [" * ".join(factors), covariate])) or "1"
