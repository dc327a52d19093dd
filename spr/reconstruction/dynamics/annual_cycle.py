"""From one hunt to the next: the only copy of the population dynamics.

The likelihoods, the simulators and the projections all call these. Arrays may be NumPy's or JAX's,
and `axis` is the axis of ages.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

# Takes animals and a chance, and gives those that it befalls: their expected number by default,
# or a binomial draw in a simulation.
Thin = Callable[[Any, Any], Any]
_TRACE = 1e-12  # of an animal, which keeps the shares of empty classes defined


def _ages(array: Any, start: int | None, stop: int | None, axis: int) -> Any:
    return array[(slice(None),) * (axis % array.ndim) + (slice(start, stop),)]


def sex_contrasts(sexes: int) -> np.ndarray:
    """(G, G - 1): each effect is the difference between one sex and the others."""
    return (np.eye(sexes) - 1 / sexes)[:, 1:]


def one_year_older(animals: Any, pooled: bool, axis: int) -> Any:
    """Every class but the youngest, next year. A `pooled` oldest class keeps its own survivors."""
    if not pooled:
        return _ages(animals, None, -1, axis)
    oldest = _ages(animals, -2, -1, axis) + _ages(animals, -1, None, axis)
    return animals.__array_namespace__().concat([_ages(animals, None, -2, axis), oldest], axis=axis)


def with_recruits(recruits: Any, older: Any, axis: int) -> Any:
    return older.__array_namespace__().concat([recruits, older], axis=axis)


def removed_in_fall(removals: Any, after_fall: Any, axis: int, thin: Thin = operator.mul) -> Any:
    """What fall removals cost each class but the youngest at the next hunt.

    Only those that would have lived through the rest of the year are missed. `removals` are by age
    at the next hunt, and `after_fall` is that survival for each class but the youngest.
    """
    return thin(_ages(removals, 1, None, axis), after_fall)


def carried_forward(
    escaped: Any,
    survival: Any,
    pooled: bool,
    axis: int,
    *,
    fall_removals: Any = None,
    after_fall: Any = None,
    thin: Thin = operator.mul,
) -> Any:
    """The animals of every class but the youngest at the next hunt, before spring removals.

    They are those that `escaped` this hunt and then survived (Gast et al. 2013, equation 4), less
    the fall removals. The result is negative where the removals exceed them.
    """
    older = one_year_older(thin(escaped, survival), pooled, axis)
    if fall_removals is None:
        return older
    # Two classes enter a pooled one, and they lose animals in proportion to their numbers.
    survivors = (escaped + _TRACE) * survival
    in_fall = one_year_older(survivors / after_fall, pooled, axis)
    after_fall = one_year_older(survivors, pooled, axis) / in_fall
    return older - removed_in_fall(fall_removals, after_fall, axis, thin)
