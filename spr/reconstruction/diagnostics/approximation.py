"""Whether the Laplace approximation itself has moved the estimates."""

from dataclasses import replace

import numpy as np

from spr.laplace.checks.importance import ImportanceSampler, measure_errors
from spr.laplace.optimize.marginal import Marginal
from spr.reconstruction.diagnostics.profile import log_mean_abundance
from spr.reconstruction.diagnostics.refits import Finding
from spr.reconstruction.fitting.estimates import Estimated
from spr.reconstruction.likelihood.objective import problem_for

_NAME = "Laplace approximation"
_DRAWS = 512
_FEWEST_EFFECTIVE = 30  # with fewer, the Monte Carlo error is itself unreliable
_LARGEST_SHIFT = 0.5  # standard errors; it lowers a 95% interval's coverage to 92%


def laplace_error(base: Estimated, rng: np.random.Generator) -> Finding:
    """The value is the largest shift of a parameter to the exact optimum, in standard errors."""
    prepared, solution = base.prepared, base.solution
    if prepared.plan.regions:
        return Finding(_NAME, np.nan, "not run", "It needs regions fitted one by one.")
    problem = replace(problem_for(prepared.plan), stages=None)
    seed = int(rng.integers(2**32))
    sampler = ImportanceSampler(
        Marginal(problem, prepared.given, 1, batch_size=1), None, _DRAWS, seed
    )
    errors = measure_errors(sampler, prepared.setup, solution, fewest_effective=_FEWEST_EFFECTIVE)
    if not errors.effective_draws[0] >= _FEWEST_EFFECTIVE:
        finding = (
            f"Importance sampling cannot measure its error here: a few of the {_DRAWS} draws carry "
            "all the weight. Rely on the self-test."
        )
        return Finding(_NAME, np.nan, "not run", finding)
    se = np.where(solution.standard_errors[0] > 0, solution.standard_errors[0], np.inf)
    shift, noise = np.abs(errors.shift.value[0]) / se, errors.shift.se[0] / se
    error = abs(errors.objective.value[0])
    change = np.expm1(log_mean_abundance(base)[1] @ errors.shift.value[0])
    finding = (
        f"By importance sampling, the log-likelihood is out by {error:.2f}. "
        f"The exact one would change mean abundance by {change:+z.1%}, and no parameter by more "
        f"than {shift.max():.2f} standard errors."
    )
    verdict = "concern" if np.any(shift - 2 * noise > _LARGEST_SHIFT) else "ok"
    return Finding(_NAME, float(shift.max()), verdict, finding)
