"""Animals that were marked between two of a year's hunts, and so met only some of the risk."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from jaxtyping import Float, Real

from spr.reconstruction.data.harvest import masked_mean, sort_hunts
from spr.reconstruction.data.observations import Observations
from spr.reconstruction.sources.base import Caveat

ByHunt = Real[np.ndarray, "region hunt sex age year"]

# Added to each count, since a marked animal may be taken in a hunt whose aged sample has none.
PSEUDO_COUNT = 0.1
_OPENING_MONTHS = {"spring": range(2, 7), "fall": range(8, 13), "autumn": range(8, 13)}


def harvest_by_hunt(data: Observations, openings: Sequence[str]) -> ByHunt | None:
    """None unless the harvest is recorded for as many hunts as open on these days."""
    recorded = data.hunts or data.hunts_added_up
    if recorded is None or len(recorded.names) != len(openings):
        return None
    harvest = sort_hunts(replace(data, hunts=recorded), len(data.years))
    known = harvest.seen | harvest.tallied[:, :, None] | ~harvest.is_open[:, :, None]
    taken = np.where(known, harvest.by_age, masked_mean(harvest.by_age, known))
    return recorded.split(taken)


def shares_so_far(taken: Real[np.ndarray, "..."], axis: int) -> Float[np.ndarray, "..."]:
    """The share of the year's harvest in its first 0, 1, 2, ... hunts, which run along `axis`."""
    through = np.insert(np.cumsum(taken + PSEUDO_COUNT, axis=axis), 0, 0.0, axis=axis)
    return through / through.take([-1], axis=axis)


def order_of_hunts(data: Observations, openings: Sequence[str], marked: str) -> Iterator[Caveat]:
    """Which hunt of the harvest was taken to open on each day, if there are as many of each."""
    recorded = data.hunts or data.hunts_added_up
    if recorded is None or len(recorded.names) != len(openings):
        return
    pairs = list(zip(recorded.names, openings, strict=True))
    hunts = ", ".join(f"{name} on {day}" for name, day in pairs)
    yield Caveat(
        "assumption",
        f"The hunts open in this order: {hunts}. An animal that was {marked} for only some of "
        "them ran a risk that goes by each hunt's harvest.",
    )
    for name, day in pairs:
        if int(day[:2]) not in _OPENING_MONTHS.get(name.casefold(), range(13)):
            yield Caveat(
                "warning",
                f"The hunt '{name}' was taken to open on {day}. If it does not, the marked animals "
                "give a wrong harvest rate: list 'hunts' and 'season' in the same order, that in "
                "which the hunts come within the harvest's year.",
            )
            return
