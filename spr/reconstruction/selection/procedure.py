"""Model selection as in Gast et al. (2013): AIC for the fixed effects, then a test per variance."""

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from spr._core.errors import InputError
from spr.reconstruction.data.grid import Label
from spr.reconstruction.data.plan import age_labels
from spr.reconstruction.fitting.intervals import Z, for_count
from spr.reconstruction.model import Model
from spr.reconstruction.regions import fit_study
from spr.reconstruction.results.result import TOTALS, Reconstruction, stack_regions
from spr.reconstruction.results.tabulate import frame
from spr.reconstruction.results.totals import total_like
from spr.reconstruction.selection.result import LEFT_OUT, Selection, describe_formulas, ranked
from spr.reconstruction.study.assemble import StudyTables, fitting_units

# With more age groups than this, a rate for each is not tried unless asked for.
_MOST_GROUPS = 3
_TEST_COLUMNS = ["step", "parameter", "estimate", "statistic", "p_value", "decision"]


def select_model(
    study: StudyTables,
    model: Model,
    *,
    vulnerability: Sequence[str] = (),
    survival: Sequence[str] = (),
    recruitment: Sequence[str] = (),
    alpha: float = 0.05,
) -> Selection:
    """`model` gives the kind of likelihood, and its formulas are always among the candidates."""
    if not 0 < alpha < 0.5:
        raise InputError(f"alpha must lie between 0 and 0.5; it is {alpha}.")
    tried = {"vulnerability": vulnerability, "survival": survival, "recruitment": recruitment}
    candidates = _candidates(study, model, tried)
    tables: dict[str, dict[Label, pd.DataFrame]] = {"candidates": {}, "tests": {}}
    averaged: dict[Label, pd.DataFrame] = {}
    chosen = {}
    study = replace(study, regional_models={})
    units = fitting_units(study, model)
    for unit, own in units.items():
        try:
            fits = {
                describe_formulas(candidate): fit_study(own, replace(candidate, variance="ml"))
                for candidate in candidates
            }
        except InputError:
            if len(units) == 1:
                raise
            # The fit of the whole study tells a fault of this region from one of them all.
            whole = fit_study(study, model)
            refused = tuple(fit for fit in whole.fits if fit.region == unit)
            if refused[0].status != "failed":
                raise
            no_totals: dict[str, Any] = dict.fromkeys(TOTALS)
            chosen[unit] = replace(whole, fits=refused, tables=own.tables, **no_totals)
            continue
        table = ranked({name: result.fits[0] for name, result in fits.items()})
        best = fits[table["model"].iloc[0]]
        reduced, tables["tests"][unit] = _test_variances(own, best, alpha)
        chosen[unit] = fit_study(own, replace(reduced, variance=model.variance))

        # The weights need plain likelihood, but its intervals are too narrow to average.
        refits = {
            name: fit_study(own, replace(fits[name].model, variance=model.variance))
            for name in table["model"][table["weight"] > 0]
        }
        tables["candidates"][unit] = table = _with_average_weights(table, fits, refits)
        used = table[table["average_weight"] > 0]
        for place, fit in enumerate(best.fits):
            weighted = [
                (weight, refits[name].fits[place].abundance)
                for name, weight in zip(used["model"], used["average_weight"], strict=True)
            ]
            averaged[fit.region] = _average(weighted or [(1.0, fit.abundance)], model.interval)
    ranking, tests = (stack_regions(found) for found in tables.values())
    result, total = _as_one(study, chosen), None
    if result.total is not None:
        parts = [fit.abundance for fit in result.fits]
        means = [averaged.get(fit.region, fit.abundance) for fit in result.fits]
        total = total_like(means, model.interval, parts, result.total)
    return Selection(ranking, tests, stack_regions(averaged), chosen, alpha, result, total)


def _as_one(study: StudyTables, chosen: Mapping[Label, Reconstruction]) -> Reconstruction:
    """The whole study, each region with its chosen model. Only a refit gives the total's trend."""
    first, *others = chosen.values()
    if not others:
        return first
    if any(other.model != first.model for other in others):
        study = replace(study, regional_models={str(k): r.model for k, r in chosen.items()})
    return fit_study(study, first.model)


def _with_average_weights(
    table: pd.DataFrame, fits: dict[str, Reconstruction], refits: dict[str, Reconstruction]
) -> pd.DataFrame:
    """Add the weights that the average uses, and the `reason` for each model that it lacks."""
    failed = {name: result for name, result in refits.items() if not result.converged}
    weights = table["weight"].where(~table["model"].isin(failed), 0).fillna(0)
    reasons = {name: result.fits[0].advice for name, result in fits.items()}
    for name, result in failed.items():
        fit = next(fit for fit in result.fits if not fit.converged)
        reasons[name] = f"{LEFT_OUT}, as its penalized fit is {fit.status}. {fit.advice}"
        if not weights.any():
            reasons[name] += (
                " With no model left, the average shown is the best one's plain likelihood fit, "
                "whose intervals are too narrow."
            )
    return table.assign(
        average_weight=weights / (weights.sum() or 1), reason=table["model"].map(reasons)
    )


def _usual_formulas(study: StudyTables, model: Model) -> list[str]:
    harvest = study.tables["harvest"]
    few_ages = 1 < len(set(age_labels(model, study.ages))) <= _MOST_GROUPS
    sexes = "sex" in harvest and harvest["sex"].nunique() > 1
    return ["1"] + ["age"] * few_ages + ["sex"] * sexes + ["age + sex"] * (few_ages and sexes)


def _with_each_covariate(study: StudyTables, model: Model) -> list[tuple[str, ...]]:
    """The model's own formulas, and each of them with one more covariate."""
    own = {key: getattr(model, key) for key in ("vulnerability", "survival", "recruitment")}
    table = study.tables.get("covariates", pd.DataFrame())
    names = [
        n
        for n in table
        if n not in ("year", "region") and n.isidentifier() and table[n].notna().all()
    ]
    extended = [
        own | {key: f"{formula} + {name}".removeprefix("1 + ")}
        for key, formula in own.items()
        for name in names
        if name not in re.findall(r"\w+", formula)
    ]
    return [tuple(formulas.values()) for formulas in (own, *extended)]


def _formulas(
    study: StudyTables, model: Model, tried: Mapping[str, Sequence[str]]
) -> list[tuple[str, ...]]:
    """The vulnerability, survival and recruitment formulas of each candidate."""
    # The state-space model weighs the differences between classes itself. Choosing none by AIC
    # would assume away just what the data cannot show.
    if model.state_space and not any(tried.values()):
        return _with_each_covariate(study, model)
    usual = [] if model.state_space else _usual_formulas(study, model)
    choices = []
    for key, given in tried.items():
        texts = [*(given or (usual if key != "recruitment" else ())), getattr(model, key)]
        choices.append({"".join(text.split()): text for text in texts}.values())
    return list(itertools.product(*choices))


def _candidates(
    study: StudyTables, model: Model, tried: Mapping[str, Sequence[str]]
) -> list[Model]:
    # Structures are compared with every yearly effect in place: without them, noise that the
    # model ignores would make the largest structure win.
    yearly: dict[str, Any] = {
        name: "shared" if getattr(model, name) == "none" else getattr(model, name)
        for name in ("random_vulnerability", "random_survival")
    }
    full = replace(model, start={}, **yearly)
    candidates = [
        replace(full, vulnerability=vulnerability, survival=survival, recruitment=recruitment)
        for vulnerability, survival, recruitment in _formulas(study, model, tried)
    ]
    if model.held and len(candidates) > 1:
        raise InputError("held parameters belong to one structure; select without them.")
    return candidates


def boundary_p_value(statistic: float) -> float:
    """For one variance at zero: an even mixture of chi-squares with 0 and 1 degrees of freedom."""
    return 1.0 if statistic < 1e-5 else float(0.5 * chdtrc(1, statistic))


def _test_variances(
    study: StudyTables, full: Reconstruction, alpha: float
) -> tuple[Model, pd.DataFrame]:
    """Drop the least needed standard deviation, again and again, until each one left is needed.

    A state-space model is tested, but keeps them all.
    """
    rows: list[list[int | str | float]] = []
    kinds = ("sd_c", "sd_s", "sd_drift", "sd_level", "sd_process")
    names = [name for name in full.fits[0].params.index if name.startswith(kinds)]
    for step in itertools.count(1):
        model, fit = full.model, full.fits[0]
        # Without its region effects, a joint fit would lend one region's rates to all as certain.
        tested = [n for n in names if n not in model.held and not n.endswith("_region")]
        if not (tested and fit.converged):
            break
        reduced = {n: fit_study(study, replace(model, held={**model.held, n: 0})) for n in tested}
        statistics = {
            name: max(2 * (fit.llf - result.fits[0].llf), 0.0)
            for name, result in reduced.items()
            if result.fits[0].converged
        }
        weakest = min(statistics, key=statistics.__getitem__, default="")
        drop = bool(weakest) and boundary_p_value(statistics[weakest]) > alpha
        # A drift that the data cannot detect may still be there, and the intervals rely on it.
        drop &= not model.state_space
        for name in tested:
            statistic = statistics.get(name, np.nan)
            decision = "dropped" if drop and name == weakest else "kept"
            decision = decision if name in statistics else "kept: no fit without it"
            rows.append(
                [step, name, fit.params[name], statistic, boundary_p_value(statistic), decision]
            )
        if not drop:
            break
        full = reduced[weakest]
    return _without_empty_effects(full.model, names), pd.DataFrame(rows, columns=_TEST_COLUMNS)


def _without_empty_effects(model: Model, names: Sequence[str]) -> Model:
    """Say `none` for a rate whose yearly standard deviations are all held at zero."""
    for prefix, setting in (("sd_c", "random_vulnerability"), ("sd_s", "random_survival")):
        own = [name for name in names if name.startswith(prefix) and not name.endswith("_region")]
        if own and all(model.held.get(name) == 0 for name in own):
            held = {name: value for name, value in model.held.items() if name not in own}
            changes: dict[str, Any] = {setting: "none", "held": held}
            model = replace(model, **changes)
    return model


def _average(weighted: Sequence[tuple[float, pd.DataFrame]], kind: str) -> pd.DataFrame:
    """Burnham and Anderson's unconditional variance: within models, plus that between them."""
    weights = np.array([weight for weight, _ in weighted])
    weights /= weights.sum()
    estimate, se, upper = (
        np.array([table[name] for _, table in weighted]) for name in ("estimate", "se", "upper")
    )
    mean = weights @ estimate
    variance = weights @ (se**2 + (estimate - mean) ** 2)
    z = weights @ (np.log(upper / estimate) * estimate / se) if kind == "lognormal" else Z
    first = weighted[0][1]
    table = frame({"year": first["year"].to_numpy()}, for_count(mean, variance, kind, z))
    return table.assign(note=first["note"].to_numpy())
