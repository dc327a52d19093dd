"""The random numbers of one region's runs, alone or as a part of the statewide total."""

import zlib
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np
from jaxtyping import Float

from spr.reconstruction.results.outlook import Draws, Processes


class Drawable(Protocol):
    def draw(self, n: int, *, seed: int) -> Draws: ...


class Correlations(NamedTuple):
    """How a region goes with the others: in the errors of their estimates, and in their years."""

    region: str
    estimates: float
    years: float


@dataclass(frozen=True)
class RandomNumbers:
    """Without `correlations`, every region meets the same numbers, which a total must not do."""

    seed: int
    runs: int
    block: int = 0
    correlations: Correlations | None = None

    def shared(self, name: str) -> np.random.Generator:
        stream = zlib.crc32(f"reconstruction.{name}".encode())
        return np.random.default_rng([self.seed, stream, self.block])

    def own(self, name: str) -> np.random.Generator:
        among = self.correlations
        return self.shared(name if among is None else f"{name}.{among.region}")

    def normal(self, name: str, *shape: int) -> Float[np.ndarray, "*shape run"]:
        """Standard normal numbers for good and bad years."""
        return self._correlated(name, shape, self.correlations.years if self.correlations else 1.0)

    def _correlated(
        self, name: str, shape: tuple[int, ...], correlation: float
    ) -> Float[np.ndarray, "*shape run"]:
        shared = self.shared(name).standard_normal((*shape, self.runs))
        if correlation == 1:
            return shared
        own = self.own(name).standard_normal(shared.shape)
        return np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own

    def draws(self, fit: Drawable) -> Draws:
        """A draw from the fit for each run. Where estimates err together, large goes with large."""
        draws = fit.draw(self.runs, seed=int(self.own("fit").integers(2**63)))
        if self.correlations is None:
            return draws
        ranks = self._correlated("rank", (), self.correlations.estimates).argsort().argsort()
        order = draws.abundance.sum(axis=(1, 2)).argsort()[ranks]
        by_draw = {name: x[order] for name, x in vars(draws).items() if getattr(x, "ndim", 0) > 2}
        if draws.totals is not None:
            by_draw["totals"] = draws.totals[order]
        processes = draws.processes and Processes(*(x[order] for x in draws.processes))
        return replace(draws, **by_draw, processes=processes)
