"""A study is a list of cells: a population, its monitoring and a model to fit to it."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from jaxtyping import Float

from spr.reconstruction.model import STATE_SPACE, DowningClasses, Model
from spr.simulation.monitoring import Monitoring
from spr.simulation.population import SURVIVAL_COVARIATE, VULNERABILITY_COVARIATE, Population


@dataclass(frozen=True)
class Downing:
    """Downing's count, as a method to compare. It fits nothing, and has no interval."""

    name: str = "downing"
    downing_classes: DowningClasses = Model.downing_classes


@dataclass(frozen=True)
class Cell:
    """One row of a study. Cells with the same `population` are fitted to the same animals."""

    scenario: str
    method: str
    population: Population
    monitoring: Monitoring
    model: Model | Downing
    replicates: int

    @property
    def chunk_size(self) -> int:
        """Replicates to a chunk: enough to fill the fitter's batches, and seconds of work."""
        if isinstance(self.model, Downing):
            return 1000
        if self.model.joint:
            return 10
        if self.population.ages * self.population.sexes > 2 or self.model.state_space:
            return 100
        return 500 if needs_dense_hessian(self.model) else 1000

    def labels(self) -> dict[str, float | str | None]:
        """The leading columns of the result's tables."""
        truth, model = self.population, self.model
        pools = len(self.monitoring.marked_pools(truth.sexes, truth.ages))
        overridden = None not in (truth.sd_vulnerability, truth.sd_survival, truth.sd_recruitment)
        return {
            "scenario": self.scenario,
            "variation": np.nan if overridden else truth.variation,
            "telemetry_years": self.monitoring.telemetry_years,
            "radios": self.monitoring.radios,
            "radio_groups": ""
            if pools == 1
            else self.monitoring.telemetry_by.replace(":", " and "),
            "radios_in_all": self.monitoring.radios * pools,
            "method": self.method,
            "model": model.name,
            "variance": model.variance if isinstance(model, Model) and model.random else None,
            "catch_effort": isinstance(model, Model) and model.catch_effort,
        }


@dataclass(frozen=True)
class SimulationStudy:
    """Everything that decides a study's results."""

    cells: tuple[Cell, ...]
    seed: int
    title: str = ""
    target_cv: float | None = None
    notes: tuple[str, ...] = ()
    sources: tuple[dict[str, str], ...] = ()

    def settings(self) -> dict[str, Any]:
        """What the simulated numbers depend on, as plain values."""
        return {"seed": self.seed, "cells": [asdict(cell) for cell in self.cells]}


def needs_dense_hessian(model: Model) -> bool:
    """Carrying adults forward makes each year's random effects depend on all those before."""
    return model.random and (model.absolute or model.catch_effort)


def method_name(model: Model) -> str:
    """A model as the paper would name it, such as "HT-RE (ML) + catch-effort"."""
    if model.state_space:
        return "State-space" + " (ML)" * (model.variance == "ml")
    variance = {"ml": " (ML)", "penalized": " (penalized)"}[model.variance] if model.random else ""
    return model.name.upper() + variance + " + catch-effort" * model.catch_effort


def matching_settings(population: Population, name: str, knows_ages: bool = True) -> dict[str, Any]:
    """The model settings that fit the structure of a population, which a study may override.

    The state-space model needs only its covariates, as it finds the differences between classes.
    """
    mast = VULNERABILITY_COVARIATE if population.mast_effect else None
    winter = SURVIVAL_COVARIATE if population.winter_effect else None
    settings: dict[str, Any] = {
        "pooled_oldest": population.pooled_oldest,
        "joint": population.regions > 1,
    }
    if name == STATE_SPACE:
        return settings | {"vulnerability": _sum("auto", mast), "survival": _sum("auto", winter)}
    harvest, survival = population.by_class("harvest_rate"), population.by_class("survival")
    if not knows_ages:
        harvest, survival = harvest[:, :1], survival[:, :1]
    settings |= {
        "vulnerability": _sum(_factors(harvest), mast),
        "survival": _sum(_factors(survival), winter),
        "random_vulnerability": population.random_vulnerability,
        "random_survival": population.random_survival,
    }
    rates = np.concatenate([harvest, survival])
    alike: dict[bytes, list[str]] = {}
    for name, column in zip(population.age_names, rates.T, strict=False):
        alike.setdefault(column.tobytes(), []).append(name)
    if 1 < len(alike) < population.ages:
        settings["age_groups"] = {f"from {ages[0]}": ages for ages in alike.values()}
    return settings


def _factors(rate: Float[np.ndarray, "sex age"]) -> str:
    axes = (("age", 1), ("sex", 0))
    return " * ".join(name for name, axis in axes if np.ptp(rate, axis=axis).any())


def _sum(*terms: str | None) -> str:
    return " + ".join(filter(None, terms)) or "1"
