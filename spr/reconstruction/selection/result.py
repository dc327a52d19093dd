"""What `select` returns."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from spr._core.jsonable import plain
from spr._version import __version__
from spr.reconstruction.model import Model
from spr.reconstruction.results.result import Reconstruction
from spr.reconstruction.results.storage import as_file
from spr.report.result import AnalysisResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LEFT_OUT = "Left out of the average"


@dataclass(frozen=True, eq=False, repr=False)
class Selection(AnalysisResult):
    """Tables have a `region` column where regions are selected for one by one.

    Attributes:
        candidates: The structures by AIC, with `k`, `llf`, `aic`, `delta` and `weight`. The
            average uses `average_weight`, and `reason` says why a structure has none.
        tests: Likelihood-ratio tests of each standard deviation, step by step.
        averaged: Abundance averaged over the candidates, with unconditional errors.
        chosen: The selected model's fit by region; the key is None without regions or for a joint
            fit. Where no candidate converged, it is the first candidate's, with its advice.
        result: Those fits as one reconstruction, for the outlook or any other next step.
        total: The averaged abundance summed over the regions; None for a single region.
    """

    candidates: pd.DataFrame
    tests: pd.DataFrame
    averaged: pd.DataFrame
    chosen: Mapping[str | None, Reconstruction]
    alpha: float
    result: Reconstruction | None = None
    total: pd.DataFrame | None = None

    @property
    def converged(self) -> bool:
        return all(result.converged for result in self.chosen.values())

    @property
    def warnings(self) -> tuple[str, ...]:
        """The structures that have weight but are not in the average, and why."""
        found = []
        for row in self.candidates.to_dict("records"):
            if row["reason"].startswith(LEFT_OUT):
                where = f"{row['region']}: " if "region" in row else ""
                found.append(f"{where}{row['model']} (weight {row['weight']:.2f}). {row['reason']}")
        return tuple(found)

    def summary(self) -> str:
        tables = (self.candidates.drop(columns="reason"), self.tests, self.averaged)
        parts = [table.to_string(index=False, float_format="{:.5g}".format) for table in tables]
        for region, result in self.chosen.items():
            choice = describe_structure(result.model) if result.converged else "nothing converged"
            parts.append(f"Chosen{f' for {region}' if region else ''}: {choice}")
        return "\n\n".join([*parts, *self.warnings])

    def to_dict(self) -> dict[str, Any]:
        chosen = [
            {"region": region, "model": result.model.to_dict(), "fit": result.to_dict()}
            for region, result in self.chosen.items()
        ]
        head = {"format": 1, "kind": "selection", "version": __version__}
        own = {name: value for name, value in vars(self).items() if name != "result"}
        return plain(head | own | {"chosen": chosen, "fit": self.result and self.result.to_dict()})

    def plot(self, *, region: str | None = None) -> "Figure":
        """Averaged abundance beside the chosen model's, for one region; by default the first."""
        from spr.reconstruction.views.selection import plot

        return plot(self, region)

    _command = "select"
    _shown_by = "spr.reconstruction.views.selection"

    def _files(self) -> Iterable[tuple[str, bytes]]:
        return [as_file(self.result)] if self.result else []

    def _sources(self) -> Iterable[Any]:
        return next(iter(self.chosen.values())).sources

    def __repr__(self) -> str:
        return f"Selection({len(self.candidates)} candidates, converged={self.converged})"


def describe_formulas(model: Model) -> str:
    rates = f"vulnerability ~ {model.vulnerability}; survival ~ {model.survival}"
    return rates + f"; recruitment ~ {model.recruitment}" * model.state_space


def describe_structure(model: Model) -> str:
    parts = [describe_formulas(model)]
    if model.random:
        parts.append(f"yearly vulnerability: {model.random_vulnerability}")
        parts.append(f"yearly survival: {model.random_survival}")
    parts += [f"{name} = {value:g}" for name, value in model.held.items()]
    return "; ".join(parts)
