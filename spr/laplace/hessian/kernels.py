"""A hint to XLA that changes speed and no result."""

from collections.abc import Callable
from typing import Any

import jax
from jax.experimental.xla_metadata import set_xla_metadata


def fused_scan(step: Callable, first: Any, items: Any, *, reverse: bool = False) -> Any:
    """The stacked outputs of `jax.lax.scan`, for a `step` of plain arithmetic.

    XLA's CPU runtime starts each operation in a loop separately, which takes longer than the
    arithmetic of a short recurrence. These attributes make it compile the loop as one function.
    """
    loop = jax.jit(lambda first, items: jax.lax.scan(step, first, items, reverse=reverse)[1])
    with set_xla_metadata(xla_cpu_small_call=True, inlineable=False):
        return loop(first, items)
