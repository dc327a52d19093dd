"""What `run` returns."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from spr._version import __version__
from spr.advice import Advice
from spr.policy import Projection
from spr.production import DensityResult, WeatherResult
from spr.reconstruction.diagnostics import Diagnosis
from spr.reconstruction.results.result import Reconstruction
from spr.reconstruction.selection.result import Selection
from spr.report.folder import json_text
from spr.report.result import AnalysisResult
from spr.tables import Tally

# In the order of the report, which puts the decision first.
TITLES = {
    "advise": "Next season's quota",
    "outlook": "The coming seasons",
    "fit": "The population",
    "diagnose": "Checks of the fit",
    "select": "The choice of a model",
    "weather": "Weather and the young",
    "density": "Density dependence",
    "tally": "The harvest records",
}


@dataclass(frozen=True, eq=False, repr=False)
class Chain(AnalysisResult):
    """The result of each step of a study, under the step's name; None if it did not run.

    Attributes:
        fit: The reconstruction that the later steps used: with `select`, the chosen one.
        stopped: For each step that was asked for and could not run, the reason.
    """

    fit: Reconstruction
    tally: Tally | None = None
    select: Selection | None = None
    diagnose: Diagnosis | None = None
    weather: WeatherResult | None = None
    density: DensityResult | None = None
    outlook: Projection | None = None
    stopped: Mapping[str, str] = field(default_factory=dict)
    advise: Advice | None = None

    @property
    def trusted(self) -> bool:
        """Whether every step ran, and its own command would have ended with exit code 0."""
        return not (self.stopped or self._untrusted())

    def _untrusted(self) -> list[str]:
        verdicts = {
            "fit": self.fit.trusted,
            "diagnose": self.diagnose and self.diagnose.trusted,
            "weather": self.weather and self.weather.complete,
            "density": self.density and self.density.converged,
            "advise": self.advise and self.advise.trusted,
            "outlook": self.outlook and self.outlook.trusted,
        }
        return [step for step, verdict in verdicts.items() if verdict is not None and not verdict]

    def _steps(self) -> dict[str, AnalysisResult]:
        return {step: result for step in TITLES if (result := getattr(self, step)) is not None}

    def to_dict(self) -> dict[str, Any]:
        """Each step's own JSON document, under its name."""
        head = {"format": 1, "kind": "run", "version": __version__, "trusted": self.trusted}
        steps = {step: result.to_dict() for step, result in self._steps().items()}
        return {**head, "stopped": dict(self.stopped), **steps}

    _command = "run"
    _shown_by = "spr.chain.views"

    def _files(self) -> Iterable[tuple[str, bytes]]:
        """What other commands look for in a results folder."""
        yield "fit.json", self.fit._json().encode()
        if self.weather:
            yield "weather.json", json_text(self.weather.to_dict()).encode()

    def _sources(self) -> Iterable[Mapping[str, Any]]:
        return [source for result in self._steps().values() for source in result._sources()]

    def __repr__(self) -> str:
        return f"Chain({', '.join(self._steps())}; trusted={self.trusted})"
