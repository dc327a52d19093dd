"""Rewrites the operations that JAX has traced, to change their speed and no result.

Every derivative and every `vmap` goes through a function again, so it is traced once, to a flat
list of operations without repeats.

XLA fuses a cheap operation into everything that reads its result, however long the chain grows. In
a derivative it then repeats the whole model for every seed, in loops too tangled to vectorize. An
optimization barrier after a value makes XLA compute it once.
"""

import functools
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import jax
import numpy as np
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend.core import ClosedJaxpr, JaxprEqn, Literal, Var, jaxpr_as_fun

Atom = Var | Literal
# The calls that can be written out in place, and the parameter that holds each one's body.
_PLAIN_CALLS = {"jit": "jaxpr"}
_ALL_CALLS = _PLAIN_CALLS | {"custom_jvp_call": "call_jaxpr"}


def traced_once(function: Callable) -> Callable:
    """The same function of trees of arrays. Equal functions share a trace for each shape.

    One marked `from_user` is left alone. Its derivative rules may read the variables around them,
    which no longer exist once the trace has ended.
    """
    if is_from_user(function):
        return function
    return functools.partial(_call_rewritten, function, _flatten)


def is_from_user(function: Callable) -> bool:
    return getattr(function, "from_user", False)


def _call_rewritten(
    function: Callable, rewrite: Callable[[ClosedJaxpr], ClosedJaxpr], *arguments: Any
) -> Any:
    leaves, tree = jax.tree.flatten(arguments)
    shapes = tuple(
        jax.ShapeDtypeStruct(kind.shape, kind.dtype, weak_type=kind.weak_type)
        for kind in map(jax.typeof, leaves)
    )
    graph, results = _traced(function, rewrite, tree, shapes)
    return jax.tree.unflatten(results, jaxpr_as_fun(graph)(*leaves))


@functools.lru_cache(maxsize=128)
def _traced(function: Callable, rewrite: Callable, tree: Any, shapes: tuple) -> tuple:
    graph, results = jax.make_jaxpr(function, return_shape=True)(*jax.tree.unflatten(tree, shapes))
    return rewrite(graph), jax.tree.structure(results)


def _flatten(graph: ClosedJaxpr, *, keep_derivative_rules: bool = True) -> ClosedJaxpr:
    """Write calls out in place, and drop the operations that are repeated or unused."""
    writer = _Writer(_PLAIN_CALLS if keep_derivative_rules else _ALL_CALLS)
    results = writer.write(graph, graph.jaxpr.invars)
    flat = graph.jaxpr.replace(
        constvars=list(writer.constants), outvars=results, eqns=_needed(writer.steps, results)
    )
    return ClosedJaxpr(flat, list(writer.constants.values()))


def _variables(atoms: Sequence[Atom]) -> list[Var]:
    return [atom for atom in atoms if isinstance(atom, Var)]


class _Writer:
    def __init__(self, calls: dict[str, str]):
        self.steps: list[JaxprEqn] = []
        self.constants: dict[Var, Any] = {}
        self._calls = calls
        self._known: dict[Hashable, Any] = {}

    def write(self, graph: ClosedJaxpr, arguments: Sequence[Atom]) -> list[Atom]:
        names: dict[Var, Atom] = dict(zip(graph.jaxpr.invars, arguments, strict=True))
        for name, value in zip(graph.jaxpr.constvars, graph.consts, strict=True):
            names[name] = own = self._known.setdefault(id(value), Var(name.aval))
            self.constants[own] = value

        def renamed(atoms: Sequence[Atom]) -> list[Atom]:
            return [names[atom] if isinstance(atom, Var) else atom for atom in atoms]

        for step in graph.jaxpr.eqns:
            names.update(zip(step.outvars, self._results(step, renamed(step.invars)), strict=True))
        return renamed(graph.jaxpr.outvars)

    def _results(self, step: JaxprEqn, arguments: list[Atom]) -> list[Atom]:
        body = self._calls.get(step.primitive.name)
        # A call that carries a hint to XLA has to stay a call.
        if body and not step.ctx.xla_metadata:
            return self.write(step.params[body], arguments)
        key = (_operation(step), *map(_identity, arguments))
        if step.effects or key not in self._known:
            self._known[key] = [Var(result.aval) for result in step.outvars]
            self.steps.append(step.replace(invars=arguments, outvars=self._known[key]))
        return self._known[key]


def _operation(step: JaxprEqn) -> Hashable:
    operation = (step.primitive, *step.params.items())
    try:
        hash(operation)
    except TypeError:  # as for the rule of a `custom_vjp`; such a step repeats no other
        return object()
    return operation


def _identity(atom: Atom) -> Hashable:
    return atom if isinstance(atom, Var) else (atom.aval, np.asarray(atom.val).tobytes())


def _needed(steps: list[JaxprEqn], results: list[Atom]) -> list[JaxprEqn]:
    wanted, kept = set(_variables(results)), []
    for step in reversed(steps):
        if step.effects or not wanted.isdisjoint(step.outvars):
            wanted.update(_variables(step.invars))
            kept.append(step)
    return kept[::-1]


# Without this option XLA removes the barriers before it fuses.
KEEP_BARRIERS = {"xla_disable_hlo_passes": "cse_barrier_expander"}

_CHEAP = "abs add add_any and convert_element_type eq ge gt integer_pow le lt max min mul ne neg"
_CHEAP += " not or select_n square sub"
_DEAR = "div exp expm1 log log1p logistic pow rsqrt sqrt"
_ELEMENTWISE = dict.fromkeys(_CHEAP.split(), 1) | dict.fromkeys(_DEAR.split(), 4)
_REARRANGING = {"concatenate": 1, "pad": 1, "reshape": 0, "rev": 0, "transpose": 0}
# What each operation that XLA fuses costs for an element, in additions.
_COSTS = (
    _ELEMENTWISE
    | _REARRANGING
    | dict.fromkeys(("broadcast_in_dim", "slice", "split", "squeeze"), 0)
)
# A value is stored once it costs this much, if it is spread over a larger array, read out of order,
# or read by several operations. Half or twice these limits is up to a third slower.
_IF_SPREAD, _IF_REARRANGED, _IF_SHARED = 1, 2, 6
# XLA compiles a loop whose step touches fewer bytes than this as one function, and then fails on a
# barrier. Storing only larger values keeps barriers out of such loops.
_SMALL_LOOP_BYTES = 1024


def without_repeated_work(function: Callable) -> Callable:
    """The same function, which can be compiled but no longer differentiated by its own rules."""
    return functools.partial(_call_rewritten, function, _with_barriers)


def _with_barriers(graph: ClosedJaxpr, least_bytes: int = 0) -> ClosedJaxpr:
    graph = _flatten(graph, keep_derivative_rules=False)
    readers: dict[Var, list[JaxprEqn]] = defaultdict(list)
    for step in graph.jaxpr.eqns:
        for value in set(_variables(step.invars)):
            readers[value].append(step)

    steps: list[JaxprEqn] = []
    costs: dict[Var, int] = defaultdict(int)
    for step in graph.jaxpr.eqns:
        name = step.primitive.name
        if name == "scan":
            body = _with_barriers(step.params["jaxpr"], _SMALL_LOOP_BYTES)
            step = step.replace(params=step.params | {"jaxpr": body})
        if name not in _COSTS or len(step.outvars) > 1:
            steps.append(step)
            continue
        (result,) = step.outvars
        cost = _COSTS[name] + sum(costs[value] for value in _variables(step.invars))
        if _bytes(result) >= least_bytes and _worth_storing(result, cost, readers[result]):
            computed = Var(result.aval)
            steps.append(step.replace(outvars=[computed]))
            steps.append(_barrier().replace(invars=[computed], outvars=[result]))
        else:
            steps.append(step)
            costs[result] = cost
    return graph.replace(jaxpr=graph.jaxpr.replace(eqns=steps))


def _bytes(value: Any) -> int:
    return value.aval.size * value.aval.dtype.itemsize


def _worth_storing(value: Any, cost: int, readers: list[Any]) -> bool:
    def spreads(reader: Any) -> bool:
        repeats = reader.primitive.name in (*_ELEMENTWISE, "broadcast_in_dim")
        return repeats and reader.outvars[0].aval.size > value.aval.size

    return (
        (cost >= _IF_SHARED and len(readers) > 1)
        or (cost >= _IF_REARRANGED and any(one.primitive.name in _REARRANGING for one in readers))
        or (cost >= _IF_SPREAD and any(map(spreads, readers)))
    )


@functools.cache
def _barrier() -> JaxprEqn:
    return jax.make_jaxpr(jax.lax.optimization_barrier)(0.0).eqns[0]


def fused_scan(step: Callable, first: Any, items: Any, *, reverse: bool = False) -> Any:
    """The stacked outputs of `jax.lax.scan`, for a `step` of plain arithmetic.

    XLA's CPU runtime starts each operation in a loop separately, which takes longer than the
    arithmetic of a short recurrence. These attributes make it compile the loop as one function.
    """
    loop = jax.jit(lambda first, items: jax.lax.scan(step, first, items, reverse=reverse)[1])
    with set_xla_metadata(xla_cpu_small_call=True, inlineable=False):
        return loop(first, items)
