"""What a simulation study returns."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from spr._core.jsonable import plain
from spr._version import __version__
from spr.report.result import AnalysisResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1
TABLES = ("cells", "by_year", "failures", "least_telemetry")


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(AnalysisResult):
    """How each method did on synthetic populations. Figures are fractions, not percentages.

    Attributes:
        cells: A row for each setting and method: `replicates`, the number `failed`, and over the
            fits that converged, `median_relative_bias`, `coverage`, `wald_coverage`,
            `interval_width`, `wald_width`, `relative_rmse`, `cv`, `last_year_bias`,
            `last_year_coverage`, `trend_bias`, `trend_rmse`, `trend_coverage`, `called_decline`
            and `called_increase`, each with its Monte Carlo standard error (`_mcse`). A joint fit
            has a row for each `scope`: total and regions.
        by_year: Bias and coverage in each year of each cell.
        failures: The `count` of failed fits in each cell by `status`.
        least_telemetry: The smallest design that reaches `target_cv`; None without a target.
        settings: The seed, and every setting of every cell.
        notes: What a reader should know, in plain words.
        sources: The files that the study was read from, with their SHA-256.
    """

    cells: pd.DataFrame
    by_year: pd.DataFrame
    failures: pd.DataFrame
    least_telemetry: pd.DataFrame | None
    target_cv: float | None
    settings: Mapping[str, Any]
    title: str = ""
    notes: tuple[str, ...] = ()
    sources: tuple[Mapping[str, Any], ...] = ()
    version: str = __version__

    def to_dict(self) -> dict[str, Any]:
        """The document that `spr simulate --json` prints; a missing figure is None."""
        return {
            "format": FORMAT,
            "version": self.version,
            "title": self.title,
            "seed": self.settings["seed"],
            "cells": plain(self.cells),
            "failures": plain(self.failures),
            "target_cv": self.target_cv,
            "least_telemetry": plain(self.least_telemetry),
            "notes": list(self.notes),
            "sources": list(self.sources),
            "settings": json.loads(json.dumps(self.settings["cells"])),
        }

    def plot(self, name: str | None = None) -> "Figure":
        """One of the figures that `write` saves, by its name; by default the first."""
        return self._views().plot(self, name)

    _command = "simulate"
    _shown_by = "spr.simulation.views"

    def __repr__(self) -> str:
        fits = sum(cell["replicates"] for cell in self.settings["cells"])
        failed = self.failures["count"].sum()
        return f"Simulation({len(self.settings['cells'])} cells, {fits:,} fits, {failed:,} failed)"
