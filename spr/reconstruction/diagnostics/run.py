"""Runs every check on every fit of a study."""

import zlib

import numpy as np
import pandas as pd

from spr._core.errors import InputError
from spr._core.progress import counted
from spr._core.runtime import float64
from spr.reconstruction.diagnostics.approximation import laplace_error
from spr.reconstruction.diagnostics.bootstrap import all_effects, self_test
from spr.reconstruction.diagnostics.comparison import compare_with_state_space
from spr.reconstruction.diagnostics.forecasts import past_forecasts
from spr.reconstruction.diagnostics.one_step import one_step_ahead
from spr.reconstruction.diagnostics.profile import profile
from spr.reconstruction.diagnostics.refits import (
    Finding,
    jitter,
    leave_out,
    retrospective,
    shortened_fits,
)
from spr.reconstruction.diagnostics.result import TABLES, Diagnosis, with_failed_checks
from spr.reconstruction.fitting.estimates import Estimated
from spr.reconstruction.fitting.prepare import prepare
from spr.reconstruction.model import Model
from spr.reconstruction.regions import estimate, fit_study
from spr.reconstruction.results.result import stack_regions
from spr.reconstruction.study.assemble import (
    Label,
    StudyTables,
    assemble,
    fitting_units,
    region_names,
)

_MOST = 100_000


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
            tables["comparison"], compared = compare_with_state_space(base)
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
