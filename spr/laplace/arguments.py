"""Checks the arguments of `fit_many`, and turns them into the engine's arrays."""

from collections.abc import Iterable, Mapping
from typing import Any

import jax
import numpy as np

from spr._core.errors import InputError, suggest
from spr.laplace.named import Layout
from spr.laplace.problem import Setup
from spr.laplace.status import names_of

Values = Mapping[str, Any]
Names = Iterable[str] | Values


def is_numbers(node: Any) -> bool:
    return isinstance(node, list) and all(map(np.isscalar, node))


def data_sets(data: Any) -> tuple[Any, int]:
    """The data as NumPy arrays, and the number of data sets."""
    data = jax.tree.map(np.asarray, data, is_leaf=is_numbers)
    leaves = jax.tree.leaves(data)
    if any(leaf.dtype.kind not in "biuf" for leaf in leaves):
        raise InputError("data must be numbers: an array, or a dict or tuple of arrays.")
    lengths = {leaf.shape[:1] for leaf in leaves} or {(1,)}
    if len(lengths) > 1 or lengths & {(), (0,)}:
        raise InputError("every array in data needs the same leading axis, over the data sets.")
    return data, lengths.pop()[0]


def start_values(values: Values | list[Values], count: int, role: str) -> tuple[Layout, np.ndarray]:
    each = [values] if isinstance(values, Mapping) else values
    if not isinstance(each, list) or len(each) not in (1, count):
        raise InputError(f"{role} must be a dict of start values, or one for each data set.")
    layout = Layout.of(each[0])
    starts = np.array([layout.flatten(one) for one in each])
    if not np.isfinite(starts).all():
        bad = names_of(layout.labels, ~np.isfinite(starts).all(axis=0))
        raise InputError(f"the start value of {bad[0]} is not a finite number.")
    return layout, np.repeat(starts, count // len(each), axis=0)


def leaders_of(layout: Layout, tied: Iterable[Iterable[str] | str]) -> tuple[int, ...]:
    """For each element, the one whose value it takes: the first of its group, or itself."""
    labels, leaders = layout.labels, list(range(len(layout.labels)))
    seen: set[int] = set()
    for group in tied:
        members = []
        for name in [group] if isinstance(group, str) else group:
            if name not in (*layout.names, *labels):
                raise InputError(f"tied names no parameter '{name}'. {suggest(name, labels)}")
            whole = name in layout.names
            members += (
                np.flatnonzero(layout.mask([name])).tolist() if whole else [labels.index(name)]
            )
        if len(set(members)) < 2:
            raise InputError("each group in tied needs two or more elements, as [['a', 'b']] has.")
        if twice := seen.intersection(members):
            raise InputError(f"{labels[min(twice)]} is in two groups of tied; join them into one.")
        seen.update(members)
        for member in members:
            leaders[member] = members[0]
    return tuple(leaders)


def shared_by_ties(marks: np.ndarray, leaders: tuple[int, ...]) -> np.ndarray:
    """Mark the leader of each group in which any element is marked."""
    return np.bincount(leaders, marks, len(marks)) > 0


def build_setup(
    layout: Layout,
    fixed: np.ndarray,
    random: np.ndarray,
    *,
    leaders: tuple[int, ...],
    held: Names,
    bounds: Mapping[str, tuple[Any, Any]],
    typical: Values,
    is_scale: np.ndarray,
) -> Setup:
    """Only the leader of a tied group is free. It is held or bounded if any of the group is."""
    lower, upper = (
        layout.flatten({n: far if b[side] is None else b[side] for n, b in bounds.items()}, far)
        for side, far in enumerate((-np.inf, np.inf))
    )
    leading = np.array(leaders)
    if unequal := names_of(layout.labels, (fixed != fixed[:, leading]).any(axis=0)):
        raise InputError(f"{unequal[0]} must start at the same value as those tied to it.")
    if outside := names_of(layout.labels, ((fixed < lower) | (fixed > upper)).any(axis=0)):
        raise InputError(f"the start value of {outside[0]} lies outside its bounds.")
    np.maximum.at(lower, leading, lower.copy())
    np.minimum.at(upper, leading, upper.copy())
    usual = np.where(is_scale & (fixed != 0), np.abs(fixed), np.maximum(np.abs(fixed), 1.0))
    stated = layout.flatten(typical)
    if np.any(stated <= 0):
        raise InputError("typical sizes must be positive.")
    free = (leading == np.arange(len(leading))) & ~shared_by_ties(layout.mask(held), leaders)
    columns = (free & (lower < upper), lower, upper)
    free, lower, upper = (np.broadcast_to(column, fixed.shape) for column in columns)
    return Setup(fixed, random, free, lower, upper, np.where(np.isnan(stated), usual, stated))
