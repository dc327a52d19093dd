"""Reads estimates and their errors off the engine's solution."""

import functools
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from spr.laplace.batches import take
from spr.laplace.delta import propagate
from spr.laplace.named import Layout
from spr.laplace.solution import Solution
from spr.reconstruction.fitting.intervals import Interval, Z, for_count, multiplier, with_room_for
from spr.reconstruction.fitting.optimizing import has_level
from spr.reconstruction.fitting.prepare import Prepared
from spr.reconstruction.fitting.trend import YearlyAbundance
from spr.reconstruction.likelihood.objective import problem_for
from spr.reconstruction.likelihood.penalties import penalty, prior
from spr.reconstruction.likelihood.quantities import Quantities

# A class is barely hunted if its harvest rate is under this share of the highest class's,
_SPARED = 0.2
# and fewer than this many of it were aged.
_HANDFUL = 10


class Quantity(NamedTuple):
    """Values, and their loadings on independent standard normals."""

    value: Float[np.ndarray, "region *shape"]
    loadings: Float[np.ndarray, "region normal *shape"]

    @property
    def variance(self) -> Float[np.ndarray, "region *shape"]:
        with np.errstate(over="ignore"):
            return np.einsum("ri...,ri...->r...", self.loadings, self.loadings)


class Estimated:
    """A solution with its derived quantities, whose leading axis is always the regions."""

    def __init__(
        self, prepared: Prepared, solution: Solution, *, detail: bool, batch_size: int = 1
    ):
        self.prepared, self.solution = prepared, solution
        plan = prepared.plan
        # Student's t needs the root. In simulation, joint and state-space fits cover without it.
        with_root = not (plan.regions or plan.state_space)
        found = propagate(
            problem_for(plan),
            Quantities(plan, detail),
            solution,
            prepared.given,
            batch_size=batch_size,
            with_root=with_root,
        )

        def by_region(array: np.ndarray) -> np.ndarray:
            return array.reshape(len(prepared.observations), *array.shape[2:])

        self.extras = {name: by_region(part) for name, part in found.extras.items()}
        shapes = sorted(name for name in self.extras if name.startswith("shape:"))
        self._layout = Layout(
            tuple(name.removeprefix("shape:") for name in shapes),
            tuple(self.extras[name].shape[1:-1] for name in shapes),
        )
        self._positions = self._layout.split(np.arange(found.value.shape[-1]))
        self._value = by_region(found.value)
        self._loadings = by_region(np.concatenate([found.own, found.shared], axis=2))
        self._own = found.own.shape[2]

        best = solution.best
        fitted = solution.started & has_level(prepared)
        self.objective = np.where(fitted, best.value, np.nan)
        self.params = np.where(
            plan.scales, np.abs(best.fixed), prepared.units.estimates(best.fixed)
        )
        self.params[~fitted] = np.nan
        free = prepared.setup.free & fitted[:, None]
        errors = prepared.units.errors(
            solution.covariance, free & (solution.flat | solution.at_bound)
        )
        self.bse = np.where(free, errors, np.nan)

    def __getitem__(self, name: str) -> Quantity:
        positions = self._positions[name]
        return Quantity(self._value[:, positions], self._loadings[:, :, positions])

    def quantity(
        self, name: str, region: int
    ) -> tuple[Float[np.ndarray, "*shape"], Float[np.ndarray, "normal *shape"]]:
        """One region's values and loadings."""
        positions = self._positions[name]
        return self._value[region, positions], self._loadings[region][:, positions]

    def slope(self, name: str) -> Float[np.ndarray, "region parameter *shape"]:
        """Derivatives in the fixed parameters, through the mode."""
        return self.extras["slope"][:, :, self._positions[name]]

    @functools.cached_property
    def known_by_sex(self) -> Bool[np.ndarray, "region sex year"]:
        """A Horvitz-Thompson estimate also needs some harvest to scale up."""
        prepared = self.prepared
        known = prepared.frame.countable.all(axis=2)
        return known & ((prepared.harvest.total > 0) | (not prepared.plan.scales_up_harvest))

    @functools.cached_property
    def seen(self) -> Float[np.ndarray, "region sex age year"]:
        """The animals that certainly existed."""
        arrays = self.prepared.arrays
        return arrays.aged + (0 if arrays.spring_removals is None else arrays.spring_removals)

    def spread(
        self,
        loadings: Float[np.ndarray, "region normal *shape"],
        extra: Float[np.ndarray, "..."] | float,
        rows: slice,
    ) -> tuple[Float[np.ndarray, "region *shape"], Float[np.ndarray, "region *shape"] | float]:
        """The variance and 95% multiplier of quantities with these loadings.

        `extra` is variance from elsewhere, and `rows` are the regions.
        """
        with np.errstate(all="ignore"):
            variance = np.einsum("ri...,ri...->r...", loadings, loadings) + extra
            if "root" not in self.extras:
                return variance, Z
            prepared, root = self.prepared, self.extras["root"][rows]
            # Squared, a quantity's covariance with an effect is its variance's derivative in the
            # log of that effect's variance.
            with_effects = root.mT @ loadings[:, : root.shape[1]].reshape(*root.shape[:2], -1)
            shares = prepared.plan.scale_of_effects @ with_effects**2
            shares /= variance.reshape(len(root), 1, -1)
            inverse = np.where(prepared.given.penalized[rows], 1 / self.params[rows], 0.0)
            by_sd = shares * inverse[..., None]
            doubt = np.sum(by_sd * (self.solution.covariance[rows] @ by_sd), axis=1)
            return variance, multiplier(4 * doubt).reshape(variance.shape)

    @functools.cached_property
    def abundance(self) -> Interval:
        """By region and year, without the padding."""
        value, loadings = self["total"]
        variance, z = self.spread(loadings, self.extras["sex_variance"].sum(axis=1), slice(None))
        least = self.seen.sum(axis=(1, 2))
        interval = for_count(value, variance, self.prepared.model.interval, z, least)
        rare = self.one_more_animal.max(axis=(1, 2))
        interval = with_room_for(rare, interval, self.prepared.model.interval, z)
        return self.unpadded(interval.where(self.known_by_sex.all(axis=1)))

    @functools.cached_property
    def one_more_animal(self) -> Float[np.ndarray, "region sex age year"]:
        """How many one more aged animal would stand for, in a barely hunted class.

        It is zero in other classes, and in models that do not scale up each year's harvest.
        """
        prepared, harvest = self.prepared, self.prepared.harvest
        if not prepared.plan.scales_up_harvest:
            return np.zeros(harvest.aged.shape)
        recorded = self.extras["recorded"]
        with np.errstate(all="ignore"):
            spared = recorded < _SPARED * recorded.max(axis=(1, 2), keepdims=True)
            rare = spared & harvest.seen & (harvest.aged < _HANDFUL)
            return np.where(rare, 1 / (recorded * harvest.aged_share[:, :, None]), 0.0)

    def series(self) -> YearlyAbundance:
        """Each region's yearly abundance with its joint uncertainty, without the padding."""
        parts = (*self["total"], self.extras["sex_variance"].sum(axis=1))
        value, loadings, variance = (
            part[..., : len(self.prepared.observations.years)] for part in parts
        )
        variance = variance + self.one_more_animal.max(axis=(1, 2))[:, : value.shape[1]] ** 2
        return YearlyAbundance(
            np.where(np.isnan(self.abundance.estimate), np.nan, value), loadings, variance
        )

    def joint_series(self) -> YearlyAbundance:
        """The same for the sum over the regions of a joint fit."""
        value, loadings, variance = self.series()
        own, shared = np.split(loadings, [self._own], axis=1)
        loadings = np.concatenate([*own, shared.sum(axis=0)])
        return YearlyAbundance(value.sum(axis=0)[None], loadings[None], variance.sum(axis=0)[None])

    def penalties(self, fit: int) -> dict[str, float]:
        """What the objective holds besides the likelihood."""
        given, theta = take(self.prepared.given, fit), self.params[fit]
        parts = {"penalty": penalty(theta, given.penalty_rate)} if given.penalized.any() else {}
        parts |= {} if given.priors is None else {"priors": prior(theta, given.priors)}
        return {name: float(value) for name, value in parts.items()}

    def joint_total(self) -> Interval:
        """Abundance summed over the regions of a joint fit, with their covariance."""
        value, loadings, variance = (part[0] for part in self.joint_series())
        variance = variance + np.sum(loadings**2, axis=0)
        return for_count(value, variance, self.prepared.model.interval).where(~np.isnan(value))

    def unpadded(self, interval: Interval) -> Interval:
        return interval.map(lambda part: part[..., : len(self.prepared.observations.years)])
