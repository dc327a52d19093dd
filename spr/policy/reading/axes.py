"""The parts of a policy file that give names their values: single ones, axes and packages."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from spr._core.settings import Settings
from spr.policy.parameters import PolicyParameter
from spr.policy.specification import MAX_CELLS, Axes

_RANGE = ("from", "to", "by")
# For each name that may be set: the words it may be, or its range in each model that has it.
Known = Mapping[str, list[str] | list[PolicyParameter]]


def flatten(table: Settings) -> Settings:
    """Make `process_noise.poaching.sd = ...` one key, whether it was quoted or not."""

    def entries(values: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
        for key, value in values.items():
            if isinstance(value, Mapping) and value and not set(value) & set(_RANGE):
                yield from entries(value, f"{prefix}{key}.")
            else:
                yield f"{prefix}{key}", value

    return Settings(dict(entries(table.values, "")), table.file, table.prefix)


def read_values(table: Settings, known: Known, *, besides: Iterable[str] = ()) -> dict[str, Any]:
    """One checked value for each key. Keys in `besides` are allowed, and left to the caller."""
    table.allow([*known, *besides])
    return {key: _read_value(table, key, known) for key in table.values if key in known}


def _read_value(table: Settings, key: str, known: Known) -> Any:
    if words := _words(known, key):
        return table.text(key, choices=words)
    # Each model that has this parameter gives it a range of its own.
    return [
        limits.read(table, key) for limits in known[key] if isinstance(limits, PolicyParameter)
    ][0]


def _words(known: Known, key: str) -> list[str]:
    return [item for item in known[key] if isinstance(item, str)]


def read_axes(table: Settings, known: Known) -> Axes:
    """A list of checked values for each key. Numbers come in rising order."""
    table = flatten(table).allow(known)
    axes = {}
    for key, given in table.values.items():
        if _words(known, key):
            values = table.texts(key)
        elif isinstance(given, Mapping):
            values = _steps(table.table(key))
        else:
            values = tuple(sorted(table.numbers(key)))
        if not values or len(set(values)) < len(values):
            raise table.error(key, "must list at least one value, and none twice.")
        for value in values if _words(known, key) else (values[0], values[-1]):
            _read_value(Settings({key: value}, table.file, table.prefix), key, known)
        axes[key] = values
    return axes


def _steps(table: Settings) -> tuple[float, ...]:
    table.allow(_RANGE)
    first, last, step = (table.number(key) for key in _RANGE)
    if step <= 0 or last < first:
        raise table.error("by", "must be above 0, and 'to' must not be below 'from'.")
    count = (last - first) / step
    if count > MAX_CELLS:
        raise table.error("by", f"gives more than {MAX_CELLS:,} values.")
    # Rounded, so that three steps of 0.1 are the 0.3 that a user will look for.
    return tuple(float(f"{first + step * i:.12g}") for i in range(math.floor(count + 1e-9) + 1))
