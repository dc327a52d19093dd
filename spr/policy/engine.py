"""The projection: one compiled loop over the years, for a block of cells by a block of runs.

Measures are totted up as the years pass, so memory does not grow with their number.
"""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, PyTree

from spr._core.runtime import xla_options
from spr.policy.measures import Surface
from spr.policy.models.base import ByCell, Hunt, ModelYear, PolicyParameter, Sample, Shares, Values
from spr.policy.rules import RULES
from spr.policy.uncertainty import perturb

_SETTLED = 1e-6
_BY_YEAR_ONLY = ("lowest", "next_population")
CellValues = Mapping[str, Float[np.ndarray, "cell 1"]]
_Year = Float[Array, ""] | float  # counted from 1


@dataclass(frozen=True)
class Program:
    """Everything that changes the compiled code; the numbers are arguments.

    Attributes:
        once, yearly: For each source of noise: its name, its parameter's name, and its action.
        closures: Whether to count the years in which the rule allows no harvest.
        final_only: Whether only the last year is wanted, which halves the time of a search.
    """

    step: Callable[..., ModelYear]
    start: Callable[..., Values]
    rule: str
    ranges: tuple[tuple[str, PolicyParameter], ...]
    once: tuple[tuple[str, str, str], ...]
    yearly: tuple[tuple[str, str, str], ...]
    outputs: tuple[str, ...]
    yields: tuple[str, ...]
    spring_hunt: bool
    animals: tuple[str, ...]
    counts_what_is_left: bool
    surface: Surface | None
    closures: bool
    final_only: bool
    by_year: bool
    years: int


class RandomInputs(NamedTuple):
    """For a block of runs. `once` has the starting states too."""

    once: Mapping[str, Float[Array | np.ndarray, " run"]]
    yearly: Mapping[str, Float[Array | np.ndarray, "year season run"]]
    of_model: Sample


@functools.lru_cache(maxsize=64)
def compiled(program: Program) -> Callable[[CellValues, RandomInputs], Values]:
    """A function from the parameters of each cell to the results of each run."""
    # They save about a tenth of the time, where the processor has them.
    widest_vectors = xla_options(xla_cpu_prefer_vector_width=512)
    return jax.jit(functools.partial(_project, program), compiler_options=widest_vectors)


def _project(program: Program, values: Values, inputs: RandomInputs) -> Values:
    sample = inputs.of_model
    shape = jnp.broadcast_shapes(
        *(value.shape for value in values.values()),
        *(draw.shape[-1:] for draw in jax.tree.leaves(inputs)),
    )
    fixed = _for_all_years(program, values, inputs)

    def fill(array: Array | float) -> Array:
        return jnp.broadcast_to(array, (*jnp.shape(array)[:-2], *shape)).astype(float)

    def one_year(state: Values, draws: PyTree, number: _Year) -> tuple[Values, Values, Values]:
        noise, sampled = draws
        p, shares = _this_year(program, fixed, noise), list[ByCell | float]()

        def allow(hunt: Hunt) -> Shares:
            shares.extend(RULES[program.rule].shares(hunt, p))
            return tuple(shares)

        year = program.step(state, p, allow, **sample.once, **sampled)
        outputs, closed = _outputs(program, state, year), jnp.asarray(sum(shares) == 0)
        terms = {} if program.final_only else _terms(program, p, year, outputs, closed, number)
        return jax.tree.map(fill, (dict(year.state), terms, outputs))

    def loop(carry: tuple, ahead: tuple) -> tuple[tuple, Values]:
        # This year's draws are carried in. Sliced here, they make bobwhites four times as slow.
        state, totals, draws = carry
        state, terms, outputs = one_year(state, draws, ahead[0])
        return (state, _add(totals, terms), ahead[1]), _yearly(program, outputs)

    before, sampled = _first_and_rest(sample.yearly)
    state = jax.tree.map(fill, dict(program.start(fixed, **sample.once, **before)))
    draws, later = _first_and_rest((inputs.yearly, sampled))
    names = jax.eval_shape(one_year, state, draws, 1.0)[1]
    totals = {name: fill(jnp.inf if name == "time_to_quasi_extinction" else 0.0) for name in names}
    ahead = (jnp.arange(1.0, program.years), later)
    (state, totals, draws), history = lax.scan(loop, (state, totals, draws), ahead)

    # The last year stands apart, since carrying every output would double the time of a search.
    after, terms, outputs = one_year(state, draws, float(program.years))
    change = _census(program, {name: jnp.abs(after[name] - state[name]) for name in state})
    return {
        **_add(totals, terms),
        **{f"final_{name}": outputs[name] for name in outputs if name not in _BY_YEAR_ONLY},
        **{
            f"yearly_{name}": jnp.concatenate([history[name], outputs[name][None]])
            for name in history
        },
        **{name: fill(fixed[name]) for name in ["quasi_extinction"] if name in fixed and history},
        "next_population": _census(program, after),
        "settled": change <= _SETTLED * jnp.maximum(outputs["population"], 1),
    }


def _first_and_rest(by_year: PyTree) -> tuple[PyTree, PyTree]:
    return jax.tree.map(lambda x: x[0], by_year), jax.tree.map(lambda x: x[1:], by_year)


def _for_all_years(program: Program, values: Values, inputs: RandomInputs) -> Values:
    """Each run's parameters, after the draws that it keeps."""
    ranges = dict(program.ranges)
    p = {**values, **{name: jnp.asarray(draw) for name, draw in inputs.once.items()}}
    for source, name, action in program.once:
        p[name] = perturb(p[name], p[source], action, ranges[name])
    if (scale := inputs.of_model.threshold_scale) is not None:
        p["quasi_extinction"] = p["quasi_extinction"] * scale
    return p


def _this_year(program: Program, fixed: Values, noise: Values) -> Values:
    ranges = dict(program.ranges)
    seasons = {name: [fixed[name]] * parameter.seasons for name, parameter in program.ranges}
    for source, name, action in program.yearly:
        seasons[name] = [
            perturb(value, noise[source][season], action, ranges[name])
            for season, value in enumerate(seasons[name])
        ]
    varied = {name: jnp.stack(each) if each[1:] else each[0] for name, each in seasons.items()}
    return {**fixed, **varied}


def _census(program: Program, state: Values) -> ByCell:
    """All animals. A class may have leading axes of its own, such as sex and age."""
    classes = [state[name] for name in program.animals or state]
    return functools.reduce(jnp.add, (n.sum(axis=tuple(range(n.ndim - 2))) for n in classes))


def _outputs(program: Program, state: Values, year: ModelYear) -> Values:
    population = _census(program, state)
    outputs = {
        "population": population,
        "yield": year.spring_yield + year.ruled_yield,
        "lowest": functools.reduce(jnp.minimum, year.later_seasons, population),
    }
    if program.counts_what_is_left:
        outputs["next_population"] = _census(program, year.state)
    if program.spring_hunt:
        outputs |= {"spring_yield": jnp.asarray(year.spring_yield), "fall_yield": year.ruled_yield}
    return outputs | {name: {**state, **year.outputs}[name] for name in program.outputs}


def _yearly(program: Program, outputs: Values) -> Values:
    names = ("population", "yield", *_BY_YEAR_ONLY, "after_hunt", *program.yields)
    return {name: outputs[name] for name in names if program.by_year and name in outputs}


def _terms(
    program: Program,
    p: Values,
    year: ModelYear,
    outputs: Values,
    closed: Bool[Array, "cell run"],
    number: _Year,
) -> Values:
    """What year `number` adds to each total."""
    counted = number >= p["from_year"]
    harvest = outputs["yield"]
    terms = {"total_yield": harvest}
    window = {"yield": harvest, "squared_yield": harvest**2}
    window |= {f"part_{name}": outputs[name] for name in program.yields}
    if "goal" in p:
        window["share_above_goal"] = outputs["population"] > p["goal"]
    if program.surface:
        window["value"], window["share_off_surface"] = program.surface(outputs)
    terms |= {f"window_{name}": jnp.where(counted, term, 0.0) for name, term in window.items()}
    if "poor_year" in p:
        terms["poor_years"] = year.before_hunt <= p["poor_year"]
    if program.closures:
        terms["closed_years"] = closed
    if "utility_threshold" in p:
        left = _census(program, year.state) / p["utility_threshold"]
        terms["step_utility"] = year.spring_yield + jnp.where(left >= 1, year.ruled_yield, 0)
        terms["linear_utility"] = year.spring_yield + jnp.minimum(left, 1) * year.ruled_yield
    if "quasi_extinction" in p:
        seasons = (outputs["population"], *year.later_seasons)
        time = jnp.asarray(jnp.inf)
        if program.counts_what_is_left:
            time = jnp.where(outputs["next_population"] <= p["quasi_extinction"], number, time)
        for season in reversed(range(len(seasons))):
            elapsed = number - 1 + season / len(seasons)
            time = jnp.where(seasons[season] <= p["quasi_extinction"], elapsed, time)
        terms["time_to_quasi_extinction"] = time
    return terms


def _add(totals: Values, terms: Values) -> Values:
    return {
        name: (jnp.minimum if name == "time_to_quasi_extinction" else jnp.add)(totals[name], term)
        for name, term in terms.items()
    }
