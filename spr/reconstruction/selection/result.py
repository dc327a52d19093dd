"""Models ranked by AIC: what `select` returns, and `compare` for fits made one by one."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from spr._core.akaike import akaike_weights
from spr._core.errors import InputError
from spr._core.jsonable import plain
from spr._version import __version__
from spr.reconstruction.model import Model
from spr.reconstruction.results.result import Fit, Reconstruction
from spr.report.result import AnalysisResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LEFT_OUT = "Left out of the average"
# Settings that change what the likelihood is a density of.
_KINDS = {
    "state_space": "only one is state-space",
    "absolute": "one is Horvitz-Thompson and the other absolute-abundance",
    "catch_effort": "only one has the catch-effort term",
    "pooled_oldest": "only one has a pooled oldest class",
    "joint": "only one fits the regions jointly",
}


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
        return self._views().plot(self, region)

    _command = "select"
    _shown_by = "spr.reconstruction.views.selection"

    def _files(self) -> Iterable[tuple[str, bytes]]:
        return [("fit.json", self.result._json().encode())] if self.result else []

    def _sources(self) -> Iterable[Mapping[str, Any]]:
        return next(iter(self.chosen.values())).sources

    def __repr__(self) -> str:
        return f"Selection({len(self.candidates)} candidates, converged={self.converged})"


def describe_formulas(model: Model) -> str:
    rates = f"vulnerability ~ {model.vulnerability}; survival ~ {model.survival}"
    return rates + f"; recruitment ~ {model.recruitment}" * model.state_space


def compare(results: Mapping[str, Reconstruction] | Sequence[Reconstruction]) -> pd.DataFrame:
    """Rank unpenalized fits of the same data and the same kind of likelihood by AIC.

    Returns a row for each region and model, the best first. A fit that did not converge has no
    AIC and no weight.
    """
    if not isinstance(results, Mapping):
        results = {f"model {place}": result for place, result in enumerate(results, 1)}
    if len(results) < 2:
        raise InputError("a comparison needs two or more fits.")
    (first_name, first), *others = results.items()
    for name, result in others:
        if cause := _difference(first, result):
            raise InputError(f"{first_name} and {name} cannot be compared: {cause}.")
    for name, result in results.items():
        if any("penalty" in fit.components for fit in result.fits):
            raise InputError(f'{name} has penalized variances; AIC needs a fit with variance "ml".')
    tables = []
    for place in range(1 if first.model.joint else len(first.fits)):
        table = ranked({name: result.fits[place] for name, result in results.items()})
        if not first.model.joint and first.fits[place].region is not None:
            table.insert(0, "region", first.fits[place].region)
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def _difference(one: Reconstruction, other: Reconstruction) -> str:
    # Covariates are conditioned on, so a model may use any.
    for name in sorted({*one.tables, *other.tables} - {"covariates"}):
        tables = [result.tables.get(name) for result in (one, other)]
        if tables[0] is None or tables[1] is None or _content(tables[0]) != _content(tables[1]):
            return f"they were fitted to different data (the {name} table)"
    for setting, cause in _KINDS.items():
        if getattr(one.model, setting) != getattr(other.model, setting):
            return f"their likelihoods are of different kinds, as {cause}"
    return ""


def _content(table: pd.DataFrame) -> list[str]:
    return sorted(table.sort_index(axis=1).to_csv(index=False).splitlines())


def ranked(fits: Mapping[str, Fit]) -> pd.DataFrame:
    table = pd.DataFrame(
        {
            "model": list(fits),
            "status": [fit.status for fit in fits.values()],
            "k": [fit.n_parameters for fit in fits.values()],
            "llf": [fit.llf if fit.converged else np.nan for fit in fits.values()],
        }
    )
    table["aic"] = 2 * table["k"] - 2 * table["llf"]
    table["delta"] = table["aic"] - table["aic"].min()
    table["weight"] = akaike_weights(table["aic"])
    return table.sort_values("aic", kind="stable", ignore_index=True)
