"""Runs every check on every fit of a study."""

import zlib

import numpy as np
import pandas as pd

from spr._core.errors import InputError
from spr._core.progress import counted
from spr._core.runtime import float64
from spr.reconstruction.data.grid import Label
from spr.reconstruction.diagnostics.bootstrap import all_effects, self_test
from spr.reconstruction.diagnostics.forecasts import one_step_ahead, past_forecasts
from spr.reconstruction.diagnostics.likelihood import laplace_error, profile
from spr.reconstruction.diagnostics.refits import (
    Finding,
    jitter,
    leave_out,
    outcome,
    retrospective,
    shortened_fits,
)
from spr.reconstruction.diagnostics.result import TABLES, Diagnosis, with_failed_checks
from spr.reconstruction.fitting.estimates import Estimated
from spr.reconstruction.fitting.intervals import Interval
from spr.reconstruction.fitting.prepare import prepare
from spr.reconstruction.fitting.trend import trend_of
from spr.reconstruction.model import STATE_SPACE, Model, renamed
from spr.reconstruction.regions import estimate, fit_study
from spr.reconstruction.results.result import stack_regions
from spr.reconstruction.results.tabulate import frame, no_estimates
from spr.reconstruction.study.assemble import StudyTables, assemble, fitting_units, region_names

_MOST = 100_000
_COMPARISON = "state-space comparison"


@float64
def diagnose_study(
    study: StudyTables,
    model: Model,
    *,
    peels: int = 5,
    jitters: int = 20,
    replicates: int = 200,
    seed: int = 1,
) -> Diagnosis:
    for name, value in {"peels": peels, "jitters": jitters, "replicates": replicates}.items():
        if not (isinstance(value, int) and 0 <= value <= _MOST):
            raise InputError(f"{name} must be a whole number from 0 to {_MOST:,}; it is {value}.")
    if not (isinstance(seed, int) and seed >= 0):
        raise InputError(f"seed must be a whole number, 0 or more; it is {seed}.")
    result = fit_study(study, model)
    found: dict[str, dict[Label, pd.DataFrame]] = {name: {} for name in TABLES}
    for unit, own in counted("Checking each fit", fitting_units(study, model).items()):
        faulty = [fit for fit in result.fits if unit in (None, fit.region) and not fit.converged]
        if faulty:
            found["checks"][unit] = pd.DataFrame(
                [Finding("fit", np.nan, "failed", faulty[0].advice)]
            )
            continue
        chosen = study.model_of(unit, model)
        base = estimate(prepare(assemble(own, chosen, region_names(own)), chosen))
        # A region's checks do not depend on which other regions the study has.
        rng = np.random.default_rng([seed, zlib.crc32(str(unit).encode())])
        starts, draws = rng.spawn(2)
        tables, checks = self_test(base, replicates, draws)
        shortened = shortened_fits(base, peels)
        tables["retrospective"], backward = retrospective(base, shortened)
        tables["forecasts"], forward = past_forecasts(base, shortened, seed)
        tables["leave_out"], omissions = leave_out(base)
        tables["jitter"], scattered = jitter(base, jitters, starts)
        tables["profile"], profiled = profile(base)
        checks += [backward, forward, *omissions, scattered, profiled]
        if base.prepared.plan.structure.size:
            checks.append(laplace_error(base, rng))
        if model.state_space:
            tables["one_step"], forecast = one_step_ahead(base)
            checks.append(forecast)
        else:
            tables["comparison"], compared = _compare_with_state_space(base)
            checks.append(compared)
        tables["checks"] = pd.DataFrame(checks)
        tables["effects"] = _effects_table(base)
        for name, table in tables.items():
            found[name][unit] = table
    stacked = {name: stack_regions(tables) for name, tables in found.items()}
    result = with_failed_checks(result, stacked["checks"])
    return Diagnosis(result, replicates=replicates, seed=seed, **stacked)


def _effects_table(base: Estimated) -> pd.DataFrame:
    prepared = base.prepared
    data, labels = prepared.observations, prepared.plan.fixed.split(np.array(prepared.names))
    rows = []
    for rate, effects in all_effects(base).items():
        prefix = "sd_c" if rate == "vulnerability" else "sd_s"
        for region, column, year in np.argwhere(~np.isnan(effects)):
            parts = [rate, labels[prefix][column].removeprefix(prefix).replace("_", " ").strip()]
            parts += [data.regions[region]] if prepared.plan.regions and data.regions else []
            rows.append(
                (", ".join(filter(None, parts)), data.years[year], effects[region, column, year])
            )
    return pd.DataFrame(rows, columns=["effect", "year", "residual"])


def _compare_with_state_space(base: Estimated) -> tuple[pd.DataFrame, Finding]:
    """The same data under the model that assumes less.

    It is a concern if the last year's estimates lie outside each other's intervals.
    """
    data = base.prepared.observations
    try:
        other = estimate(prepare(data, renamed(base.prepared.model, STATE_SPACE)))
    except InputError as error:
        nothing = no_estimates(data.years).assign(status="failed")
        return nothing, Finding(_COMPARISON, np.nan, "not run", str(error))
    status, theirs = outcome(other)
    table = frame({"year": data.years}, theirs).assign(status=status)
    own = outcome(base)[1]
    both = np.flatnonzero(~np.isnan(own.estimate + theirs.estimate))
    if not len(both):
        finding = f"The state-space fit is {status.replace('_', ' ')}, so it offers no support."
        return table, Finding(_COMPARISON, np.nan, "concern", finding)

    last = both[-1]
    change = theirs.estimate[last] / own.estimate[last] - 1
    agree = _holds(own, theirs, last) and _holds(theirs, own, last)
    finding = (
        f"For {data.years[last]} the state-space model gives {theirs.estimate[last]:,.0f} "
        f"({theirs.lower[last]:,.0f} to {theirs.upper[last]:,.0f}), {abs(change):.0%} "
        f"{'above' if change > 0 else 'below'} this fit."
    )
    if not agree:
        finding += " One lies outside the other's interval; prefer the state-space fit."
    if (direction := _direction(base)) and direction != _direction(other):
        agree = False
        finding += f" It does not confirm the {direction}, which may be a change in hunting."
    return table, Finding(_COMPARISON, change, "ok" if agree else "concern", finding)


def _holds(interval: Interval, other: Interval, year: int) -> bool:
    return bool(interval.lower[year] <= other.estimate[year] <= interval.upper[year])


def _direction(fit: Estimated) -> str:
    growth = trend_of(fit.joint_series() if fit.prepared.plan.regions else fit.series()).growth
    return "increase" if growth.lower[0] > 1 else "decline" if growth.upper[0] < 1 else ""
