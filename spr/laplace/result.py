"""What `spr.laplace.fit` returns."""

import html
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields, replace
from statistics import NormalDist
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

from spr._core.errors import InputError, suggest
from spr._core.jsonable import plain
from spr._core.runtime import float64
from spr.laplace.batches import pack_rows, take
from spr.laplace.delta import Loadings, mode_bias, propagate
from spr.laplace.importance import FEWEST_DRAWS, ImportanceSampler, measure_errors
from spr.laplace.named import Flattened, StackedQuantities
from spr.laplace.optimize.marginal import Marginal
from spr.laplace.problem import Problem, Setup
from spr.laplace.profile import profile_limit, profiler
from spr.laplace.solution import Solution
from spr.laplace.tracing import check_indices, trace

_NO_SHARE = 1e-6  # of a quantity's standard error: a change this small is no dependence


class Derived(NamedTuple):
    """`estimate` and `se` are shaped like the function's result; `covariance` is flat."""

    estimate: Any
    se: Any
    covariance: np.ndarray


@dataclass(frozen=True, eq=False)
class LaplaceCheck:
    """How far the Laplace approximation is from the exact likelihood, by importance sampling.

    Attributes:
        objective: The exact objective less the approximate one, at the estimates.
        objective_se: Its Monte Carlo error.
        params: For each element, the `shift` towards the exact optimum (one Newton step), the same
            `in_se` of the estimate, and the Monte Carlo error of the latter, `in_se_error`.
        effective_draws: Below about 30, a few draws carry the weight, so all this is imprecise.
    """

    objective: float
    objective_se: float
    params: pd.DataFrame
    effective_draws: float


class FittedProblem(NamedTuple):
    """What is needed to go back to the model, for one data set."""

    problem: Problem
    model: Flattened
    optimum: Setup
    data: Any
    solution: Solution
    scales: np.ndarray
    group: np.ndarray  # numbers the sets of random effects that do not interact


@dataclass(frozen=True, eq=False)
class Result:
    """A fitted model.

    Attributes:
        status: `converged`; `boundary` (a parameter is at one of its bounds); `unidentified`
            (the likelihood is flat in some direction); `inaccurate` (the Laplace approximation
            is far from the exact likelihood); `not_converged`; or `failed` (the
            likelihood could not be evaluated at the start values).
        message: What the status means for this fit, and what to try.
        objective: The negative log marginal likelihood, with the constants that `nll` has.
        params: Estimates, keyed like `fixed`.
        bse: Their standard errors; NaN for held, bounded and flat parameters.
        random: Empirical Bayes modes, keyed like `random`.
        random_bse: Their standard errors, which allow for the estimation of `params`.
        gradient: Of the objective, keyed like `fixed`.
        covariance: Of the elements of `params`.
        at_zero: Standard deviations that are estimated as zero.
        at_bound: Parameters at a bound.
        flat: Parameters that the likelihood does not determine.
    """

    status: str
    message: str
    objective: float
    params: dict[str, Any]
    bse: dict[str, Any]
    random: dict[str, Any] = field(repr=False)
    random_bse: dict[str, Any] = field(repr=False)
    gradient: dict[str, Any] = field(repr=False)
    covariance: pd.DataFrame = field(repr=False)
    at_zero: tuple[str, ...]
    at_bound: tuple[str, ...]
    flat: tuple[str, ...]
    _context: FittedProblem = field(repr=False)

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    @property
    def llf(self) -> float:
        return -self.objective

    @property
    def aic(self) -> float:
        return 2 * self.objective + 2 * int(self._context.optimum.free.sum())

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """Wald intervals."""
        layout = self._context.model.fixed
        estimate, reach = layout.flatten(self.params), _z(level) * layout.flatten(self.bse)
        return pd.DataFrame({"lower": estimate - reach, "upper": estimate + reach}, layout.labels)

    def _table(self) -> pd.DataFrame:
        layout, table = self._context.model.fixed, self.conf_int()
        table.insert(0, "estimate", layout.flatten(self.params))
        table.insert(1, "se", layout.flatten(self.bse))
        return table

    def _heading(self) -> str:
        return f"{self.status}: {self.message}\nobjective {self.objective:.5f}, AIC {self.aic:.3f}"

    def summary(self) -> str:
        """The status and the estimates as text."""
        return f"{self._heading()}\n{self._table().to_string(float_format='{:.5g}'.format)}"

    def _repr_html_(self) -> str:
        lines = "".join(f"<p>{html.escape(line)}</p>" for line in self._heading().splitlines())
        return lines + self._table().to_html(float_format="{:.5g}".format, border=0)

    def to_dict(self) -> dict[str, Any]:
        """The attributes as lists, dicts and numbers that JSON can hold; NaN becomes None."""
        names = [*(part.name for part in fields(self) if part.name != "_context"), "llf", "aic"]
        values = {name: getattr(self, name) for name in names}
        return plain(values | {"covariance": self.covariance.to_dict()})

    @float64
    def derived(self, function: Callable, *, bias_correct: bool = False) -> Derived:
        """Estimates and delta-method errors of `function`, which takes the arguments of `nll`.

        An error is NaN if the quantity depends on a parameter that is flat or at a bound.

        Args:
            function: Returns a number, an array or a dict of them.
            bias_correct: Estimate the quantity's mean over the random effects, and not its value
                at their mode, as TMB's `bias.correct` does. The errors stay the same.
        """
        problem, model, optimum, data, solution = self._context[:5]
        flattened = replace(model, function=function, token=model.token and object())
        rows, stacked = (optimum.fixed, optimum.random, data), StackedQuantities(flattened)
        if trace(flattened, *take(rows, 0)).indexes:
            check_indices(flattened, "the function", *rows)
        shapes = jax.eval_shape(flattened, *take(rows, 0))
        packing, _ = pack_rows(jax.tree.map(lambda s: np.zeros((1, *s.shape)), shapes), 1)
        loadings = propagate(problem, stacked, solution, data)
        parts = np.concatenate([loadings.own[0, 0], loadings.shared[0, 0]])
        parts[:, self._lacks_error(stacked, loadings, np.linalg.norm(parts, axis=0))] = np.nan
        covariance, value = parts.T @ parts, loadings.value[0, 0]
        if bias_correct and problem.structure.size:
            value = value + mode_bias(problem, stacked, solution, data)[0]
        estimate, se = (
            jax.tree.map(lambda leaf: leaf[()], packing.unpack(vector))
            for vector in (value, np.sqrt(np.diag(covariance)))
        )
        return Derived(estimate, se, covariance)

    def _lacks_error(
        self, stacked: StackedQuantities, loadings: Loadings, se: np.ndarray
    ) -> np.ndarray:
        """Which quantities move with a parameter that has no standard error."""
        problem, _, optimum, data, solution = self._context[:5]
        size, slope = optimum.size_at(optimum.fixed)[0], loadings.extras["slope"][0, 0]

        def moved_by(chosen: np.ndarray, slope: np.ndarray) -> np.ndarray:
            return np.any(np.abs(slope[chosen]) * size[chosen, None] > _NO_SHARE * se, axis=0)

        lacking = moved_by(solution.flat[0] & (self.status == "unidentified"), slope)
        if (unknown := solution.at_bound[0] | solution.flat[0]).any():
            # A bound also moves the modes, whose errors take it as known. So they stay put here.
            best = solution.best._replace(mode_slope=np.zeros_like(solution.best.mode_slope))
            direct = propagate(problem, stacked, solution._replace(best=best), data)
            lacking |= moved_by(unknown, direct.extras["slope"][0, 0])
        return lacking

    @float64
    def check_approximation(self, draws: int = 1000, seed: int = 0) -> LaplaceCheck:
        """Measure the error of the Laplace approximation by importance sampling."""
        problem, model, optimum, data, solution, _, group = self._context
        if not problem.structure.size:
            raise InputError("this model has no random effects, so its likelihood is exact.")
        if draws < FEWEST_DRAWS:
            raise InputError(f"draws must be at least {FEWEST_DRAWS}; it is {draws}.")
        sampler = ImportanceSampler(Marginal(problem, data, 1, batch_size=1), group, draws, seed)
        objective, shift, effective = take(measure_errors(sampler, optimum, solution), 0)
        move, error = take(shift, list(model.leaders))
        se = model.fixed.flatten(self.bse)
        columns = {"shift": move + 0 * se, "in_se": move / se, "in_se_error": error / se}
        table = pd.DataFrame(columns, model.fixed.labels)
        return LaplaceCheck(float(objective.value), float(objective.se), table, float(effective))

    @float64
    def profile(self, name: str, values: Iterable[float]) -> np.ndarray:
        """The lowest objective with `name`, such as `sd` or `beta[1]`, held at each value."""
        objective = self._profiler(self._position(name))
        return np.array([objective(float(value)) for value in values])

    @float64
    def profile_interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """The profile-likelihood interval.

        A limit is the parameter's bound, which may be infinite, where the profile never rises
        enough, and NaN where the profile cannot be followed.
        """
        position, optimum = self._position(name), self._context.optimum
        if not self._context.solution.stationary[0]:
            return np.nan, np.nan
        objective = self._profiler(position)
        estimate, typical = optimum.fixed[0, position], optimum.typical[0, position]
        se = self._context.model.fixed.flatten(self.bse)[position]
        step = np.fmin(_z(level) * se, typical)
        floor = optimum.lower[0, position]
        floor = max(floor, 0.0) if self._context.scales[position] else floor
        lower, upper = (
            profile_limit(
                lambda value: objective(value) - self.objective,
                estimate,
                direction,
                bound,
                _z(level) ** 2 / 2,
            )
            for direction, bound in ((-step, floor), (step, optimum.upper[0, position]))
        )
        return float(lower), float(upper)

    def _position(self, name: str) -> int:
        labels = self._context.model.fixed.labels
        if name not in labels:
            raise InputError(f"there is no parameter '{name}'. {suggest(name, labels)}")
        return self._context.model.leaders[labels.index(name)]

    def _profiler(self, position: int) -> Callable[[float], float]:
        context = self._context
        return profiler(context.problem, context.optimum, context.data, position, context.scales)


def _z(level: float) -> float:
    if not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, as 0.95 does; it is {level}.")
    return NormalDist().inv_cdf(0.5 + level / 2)
