"""Mistakes in a user's function or data that JAX would pass over in silence."""

import functools
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental import checkify
from jax.extend.core import ClosedJaxpr, Jaxpr, Primitive, jaxpr_as_fun
from jax.interpreters import mlir

from spr._core.errors import InputError
from spr.laplace.batches import take
from spr.laplace.compiling import quick_jit


class Traced(NamedTuple):
    """What one trace of a function shows."""

    shape: tuple[int, ...] | None  # of its result, if that is one array
    largest: int  # the number of elements in its largest array
    indexes: bool  # whether it indexes by values that are not checked while tracing
    missing: bool  # whether an array that it reads from outside holds a NaN


_INDEXING = ("gather", "scatter", "dynamic_slice", "dynamic_update_slice")


def _equations(jaxpr: Jaxpr | ClosedJaxpr) -> Iterator[Any]:
    for equation in jaxpr.eqns:
        yield equation
        for inner in jax.tree.leaves(list(equation.params.values())):
            if isinstance(inner, Jaxpr | ClosedJaxpr):
                yield from _equations(inner)


def trace(function: Callable, *arguments: Any) -> Traced:
    closed, result = jax.make_jaxpr(function, return_shape=True)(*arguments)
    equations = list(_equations(closed.jaxpr))
    shapes = [getattr(out.aval, "shape", ()) for step in equations for out in step.outvars]
    return Traced(
        getattr(result, "shape", None),
        int(max(map(np.prod, shapes), default=1)),
        any(step.primitive.name.startswith(_INDEXING) for step in equations),
        any(np.isnan(x).any() for x in closed.consts if jnp.issubdtype(x.dtype, jnp.floating)),
    )


# The same operation under a name that checkify does not know.
_UNCHECKED = Primitive("unchecked_scatter")
_UNCHECKED.def_abstract_eval(lambda operand, *_, scatter: operand)
mlir.register_lowering(
    _UNCHECKED, mlir.lower_fun(lambda *arrays, scatter: scatter(*arrays), multiple_results=False)
)


def _excuse_counting(node: Any) -> Any:
    """Hide scatters of integers: `jnp.tril_indices` and `jnp.repeat` overrun theirs on purpose."""
    if isinstance(node, ClosedJaxpr):
        return node.replace(jaxpr=_excuse_counting(node.jaxpr))
    if not isinstance(node, Jaxpr):
        return node
    steps = []
    for step in node.eqns:
        results = [out.aval.dtype for out in step.outvars if hasattr(out.aval, "dtype")]
        if step.primitive.name.startswith("scatter") and jnp.issubdtype(results[0], jnp.integer):
            scatter = functools.partial(step.primitive.bind, **step.params)
            steps.append(step.replace(primitive=_UNCHECKED, params={"scatter": scatter}))
        else:
            steps.append(step.replace(params=jax.tree.map(_excuse_counting, step.params)))
    return node.replace(eqns=steps)


@functools.lru_cache(maxsize=64)
def _with_index_checks(function: Callable) -> Callable:
    def excused(*arguments: Any) -> Any:
        closed = _excuse_counting(jax.make_jaxpr(function)(*arguments))
        return jaxpr_as_fun(closed)(*jax.tree.leaves(arguments))

    return quick_jit(checkify.checkify(excused, errors=checkify.index_checks))


def check_indices(function: Callable, name: str, fixed: Any, random: Any, data: Any) -> None:
    """Raise InputError if `function` indexes past the end of an array, for any row.

    JAX would use the last element in the value, and leave it out of the gradient.
    """
    for row in range(len(fixed)):
        error, _ = _with_index_checks(function)(*take((fixed, random, data), row))
        if message := error.get():
            found = re.search(r"index -?\d+ is out of bounds for axis \d+ with size \d+", message)
            cause = found[0] if found else message
            where = f" for data set {row}" if len(fixed) > 1 else ""
            raise InputError(
                f"{name} indexes past the end of an array{where}: {cause}. "
                "Python counts from 0, so subtract 1 from group codes that run from 1 to n."
            )


def first_missing(data: Any) -> str | None:
    """Where one data set first holds a NaN, as `data['y'][3]`."""
    for path, array in jax.tree.leaves_with_path(data):
        if len(found := np.argwhere(np.isnan(array))):
            index = found[0].tolist() or ""
            return f"data{jax.tree_util.keystr(path)}{index}"
    return None
