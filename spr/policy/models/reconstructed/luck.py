"""The random numbers of one region's runs, alone or as a part of the statewide total."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from spr.policy.uncertainty import stream
from spr.reconstruction.results.outlook import Draws, Processes

if TYPE_CHECKING:
    from spr.reconstruction.results.result import Fit

_STREAM = "reconstruction"


class Ties(NamedTuple):
    """How a region goes with the others: the correlations of their estimates and of their years."""

    region: str
    estimates: float
    years: float


@dataclass(frozen=True)
class Luck:
    """Without `ties`, every region meets the same numbers, which a total must not do."""

    seed: int
    block: int
    runs: int
    ties: Ties | None = None

    def shared(self, name: str) -> np.random.Generator:
        return stream(self.seed, f"{_STREAM}.{name}", self.block)

    def own(self, name: str) -> np.random.Generator:
        return self.shared(name if self.ties is None else f"{name}.{self.ties.region}")

    def normal(self, name: str, *shape: int) -> np.ndarray:
        """Standard normal numbers for good and bad years, (*shape, runs)."""
        return self._correlated(name, shape, 1.0 if self.ties is None else self.ties.years)

    def _correlated(self, name: str, shape: tuple[int, ...], correlation: float) -> np.ndarray:
        shared = self.shared(name).standard_normal((*shape, self.runs))
        if correlation == 1:
            return shared
        own = self.own(name).standard_normal(shared.shape)
        return np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own

    def draws(self, fit: "Fit") -> Draws:
        """A draw from the fit for each run. Where estimates err together, large goes with large."""
        draws = fit.draw(self.runs, seed=int(self.own("fit").integers(2**63)))
        if self.ties is None:
            return draws
        ranks = self._correlated("rank", (), self.ties.estimates).argsort().argsort()
        order = draws.abundance.sum(axis=(1, 2)).argsort()[ranks]
        by_draw = {name: x[order] for name, x in vars(draws).items() if getattr(x, "ndim", 0) > 2}
        processes = draws.processes and Processes(*(x[order] for x in draws.processes))
        return replace(draws, **by_draw, processes=processes)
