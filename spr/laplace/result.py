"""What `spr.laplace.fit` returns."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from statistics import NormalDist
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

from spr._core.errors import InputError, suggest
from spr._core.runtime import float64
from spr.laplace.batch.packing import pack_rows
from spr.laplace.delta import propagate
from spr.laplace.named import Flattened, Stacked
from spr.laplace.problem import Problem, Setup
from spr.laplace.profile import profile_limit, profiler
from spr.laplace.solution import Solution


class Derived(NamedTuple):
    """`estimate` and `se` are shaped like the function's result; `covariance` is flat."""

    estimate: Any
    se: Any
    covariance: np.ndarray


class Context(NamedTuple):
    """What is needed to go back to the model, for one data set."""

    problem: Problem
    model: Flattened
    optimum: Setup
    data: Any
    solution: Solution
    scales: np.ndarray


@dataclass(frozen=True, eq=False)
class Result:
    """A fitted model.

    Attributes:
        status: `converged`; `boundary` (a parameter is at one of its bounds); `unidentified`
            (the likelihood is flat in some direction); `not_converged`; or `failed` (the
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
    _context: Context = field(repr=False)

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

    def summary(self) -> str:
        layout = self._context.model.fixed
        table = self.conf_int()
        table.insert(0, "estimate", layout.flatten(self.params))
        table.insert(1, "se", layout.flatten(self.bse))
        head = f"{self.status}: {self.message}\nobjective {self.objective:.5f}, AIC {self.aic:.3f}"
        return f"{head}\n{table.to_string(float_format='{:.5g}'.format)}"

    @float64
    def derived(self, function: Callable) -> Derived:
        """Estimates and delta-method errors of `function`, which takes the arguments of `nll`."""
        problem, model, optimum, data, solution, _ = self._context
        flattened = replace(model, function=function, token=model.token and object())
        row = jax.tree.map(lambda leaf: leaf[0], (optimum.fixed, optimum.random, data))
        shapes = jax.eval_shape(flattened, *row)
        packing, _ = pack_rows(jax.tree.map(lambda s: np.zeros((1, *s.shape)), shapes), 1)
        loadings = propagate(problem, Stacked(flattened), solution, data)
        parts = np.concatenate([loadings.own[0, 0], loadings.shared[0, 0]])
        if self.status == "unidentified":
            undetermined = np.abs(loadings.extras["slope"][0, 0, solution.flat[0]]) > 1e-8
            parts[:, undetermined.any(axis=0)] = np.nan
        covariance = parts.T @ parts
        estimate, se = (
            jax.tree.map(lambda leaf: leaf[()], packing.unpack(vector))
            for vector in (loadings.value[0, 0], np.sqrt(np.diag(covariance)))
        )
        return Derived(estimate, se, covariance)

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
        return labels.index(name)

    def _profiler(self, position: int) -> Callable[[float], float]:
        context = self._context
        return profiler(context.problem, context.optimum, context.data, position, context.scales)


def _z(level: float) -> float:
    if not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, as 0.95 does; it is {level}.")
    return NormalDist().inv_cdf(0.5 + level / 2)
