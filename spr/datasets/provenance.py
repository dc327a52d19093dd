"""Recognizes the bundled tables, so that their caveats go wherever their results do."""

import functools
from collections.abc import Iterable

from spr._core.writing import sha256
from spr.datasets import missouri


@functools.cache
def _bundled() -> tuple[str, tuple[str, ...]]:
    data = missouri()
    return sha256(data.study.with_name("harvest_rate.csv")), (*data.caveats, data.citation)


def caveats_of(checksums: Iterable[str]) -> tuple[str, ...]:
    """What must be said about results from the files with these checksums."""
    borrowed_rates, caveats = _bundled()
    return caveats if borrowed_rates in checksums else ()
