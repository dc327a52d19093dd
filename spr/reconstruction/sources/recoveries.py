"""Releases of banded animals, and the chance that one of them is harvested in each year.

The axis `release` has the years in which any animals were banded.
"""

from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Array, Bool, Float, Int, Real, Shaped

from spr.reconstruction.data.observations import COMMON
from spr.reconstruction.sources.between_hunts import ByHunt, shares_so_far
from spr.reconstruction.sources.pools import (
    ByPool,
    Members,
)

Either = Array | np.ndarray

TRACE = 1e-12  # keeps logs and shares defined where a simulated class has died out
_LIKELIEST = 0.999


@dataclass(frozen=True)
class Midyear:
    """Releases between two of the year's hunts."""

    openings: tuple[str, ...]  # the first day of each hunt, as "04-20"
    missed: Int[np.ndarray, " pool"] = field(metadata=COMMON)  # hunts that were over
    recovered: Float[np.ndarray, " pool"] = field(metadata=COMMON)  # their share of the recoveries

    def share_missed(
        self, taken: ByHunt | None, shape: tuple[int, ...]
    ) -> Float[np.ndarray, "region pool sex age year"]:
        """The share of each class's harvest that came before each release.

        Without `taken`, the harvest by hunt, the recoveries stand in. `shape` is the harvest's.
        """
        if taken is not None:
            return shares_so_far(taken, axis=1)[:, self.missed]
        return self.recovered[:, None, None, None] * np.ones(shape)[:, None]


@dataclass(frozen=True)
class Releases:
    """Recoveries go by their own year, so cutting the last axis cuts them as time would have."""

    members: Members = field(metadata=COMMON)  # at the first hunt
    reward: Bool[np.ndarray, " pool"] = field(metadata=COMMON)
    released: Int[np.ndarray, " release"] = field(metadata=COMMON)  # places on the year axis
    banded: ByPool
    lead: ByPool  # years from banding to the first hunt; NaN if not given
    recovered: Float[np.ndarray, "region pool release year"]
    midyear: Midyear | None = None

    def of_releases(self, by_year: ByPool) -> Float[np.ndarray, "region pool release"]:
        """Zero stands for missing, and for a release beyond the last year."""
        chosen = np.arange(by_year.shape[-1])[:, None] == self.released
        return np.nan_to_num(by_year) @ chosen


def harvest_chances(
    members: Shaped[Either, "pool sex age"],
    released: Shaped[Either, " release"],
    lead: Float[Either, "*region pool release"],
    animals: Real[Either, "*region sex age year"],
    escape: Float[Either, "*region #sex #age year"],
    survival: Float[Either, "*region #sex #age year"],
    missed: Float[Either, "*region pool sex age year"] | None = None,
) -> Float[Either, "*region pool release year"]:
    """The chance that an animal of each release is harvested in each year.

    A release is a random sample of its pool's `animals`. They grow a class older
    each year, and then keep the rates of the oldest. The arrays may be NumPy's or JAX's.

    A release between two hunts has a negative `lead`, and has `missed` a share c of that year's
    harvest. Its chances are those of the animals that were alive when the year
    opened, given that they lived until then: a share (1 - p c) s^-lead of them did.
    """
    xp = escape.__array_namespace__()
    ages, years = (np.arange(length) for length in animals.shape[-2:])
    lag = years - released[:, None]
    age = xp.minimum(ages[:, None, None] + lag, ages[-1])
    path = (age[..., None] == ages) & (lag >= 0)[..., None]  # age at release, release, year, age

    def along_path(
        rate: Float[Either, "*region #sex #age year"],
    ) -> Float[Either, "... sex age release year"]:
        return xp.einsum("aiyb,...gby->...gaiy", 1.0 * path, xp.broadcast_to(rate, animals.shape))

    def in_year(
        values: Float[Either, "*region #sex #age year"], chosen: Shaped[Either, " release"]
    ) -> Float[Either, "... sex age release"]:
        return xp.broadcast_to(values, animals.shape) @ (1.0 * (years[:, None] == chosen))

    log_alive = along_path(xp.log(escape * survival + TRACE)) @ (1.0 * (years[:, None] < years))
    harvested = xp.exp(log_alive) * along_path(1 - escape)
    numbers = members[..., None] * in_year(animals + TRACE, released)[..., None, :, :, :]
    shares = numbers / numbers.sum(axis=(-3, -2), keepdims=True)
    log_survival = in_year(xp.log(survival + TRACE), xp.maximum(released - 1, 0))
    lead = lead[..., None, None, :]
    reach_hunt = xp.exp(xp.maximum(lead, 0) * log_survival[..., None, :, :, :])
    chances = xp.einsum("...pgai,...gaiy->...piy", shares * reach_hunt, harvested)
    if missed is None:
        return chances
    in_release_year = 1.0 * (years[:, None] == released)
    taken = (missed * (1 - escape)[..., None, :, :, :]) @ in_release_year
    lived = in_year(survival + TRACE, released)[..., None, :, :, :] ** xp.maximum(-lead, 0)
    alive = (shares * (1 - taken) * lived).sum(axis=(-3, -2))
    too_early = (shares * taken).sum(axis=(-3, -2))[..., None] * (lag == 0)
    chances = (chances - too_early) / alive[..., None]
    # At rates that no herd has, the later hunts would take more animals than were left.
    return chances / xp.maximum(chances.sum(axis=-1, keepdims=True) / _LIKELIEST, 1)
