"""From an earlier fit to the present one, by a refit for each kind of change."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from spr._core.errors import InputError
from spr.reconstruction.model import Model
from spr.reconstruction.regions import fit_study
from spr.reconstruction.results.result import STEPS, Fit, Reconstruction, Update, stack_regions
from spr.reconstruction.results.storage import fit_file, load
from spr.reconstruction.study.assemble import StudyTables
from spr.reconstruction.views import wording
from spr.report.answers import listed
from spr.update.forecast import forecast_check
from spr.update.revisions import in_words, last_years, of_regions, revisions, up_to

_PARTS = ["estimate", "se", "lower", "upper"]
# A refit, or why there is none.
Stage = Reconstruction | InputError


class Earlier(NamedTuple):
    fit: Reconstruction
    path: Path | None


def open_earlier(given: Reconstruction | str | os.PathLike[str], study: StudyTables) -> Earlier:
    """The fit to compare this study with. One that will not do is refused before any fitting."""
    if not isinstance(given, Reconstruction | str | os.PathLike):
        raise InputError("since takes an earlier fit: a Reconstruction, its file or its folder.")
    if isinstance(given, Reconstruction):
        earlier = Earlier(given, None)
    else:
        earlier = Earlier(load(Path(given)), fit_file(given))
    file = str(earlier.path or "since")
    if "harvest" not in earlier.fit.tables:
        raise InputError("the earlier fit does not hold its data, so it cannot be refitted.", file)
    old, new = last_years(earlier.fit.tables), last_years(study.tables)
    if not old.keys() & new.keys():
        then, now = (listed(filter(None, regions)) or "none" for regions in (old, new))
        cause = f"it has no region in common with these data. Its regions: {then}. Now: {now}."
        raise InputError(cause, file)
    if (end := max(old.values())) > max(new.values()):
        cause = f"it runs to {end}, and these data only to {max(new.values())}."
        raise InputError(f"{cause} Give --since the older of the two.", file)
    return earlier


def update_since(earlier: Earlier, result: Reconstruction) -> Update:
    old = earlier.fit
    last = last_years(old.tables)
    then = up_to(result.tables, last)
    regions = [fit.region for fit in result.fits if fit.region in last]
    # Regions that come or go change the others only if all are fitted together.
    compared = None if old.model.joint else regions
    revised = revisions(*(of_regions(t, compared) for t in (up_to(old.tables, last), then)))
    settings = _changed_settings(old, result)
    added = any(
        name not in then or then[name].shape != t.shape for name, t in result.tables.items()
    )
    differs = {
        "software": True,
        "revised data": bool(len(revised)) or old.ages != result.ages,
        "new data": added,
        "settings": bool(len(settings)),
    }
    # The tables and ages from just before each step. All are fitted with the earlier settings.
    before = {
        "settings": (result.tables, result.ages),
        "new data": (then, result.ages),
        "revised data": (old.tables, old.ages),
    }
    stages: dict[str, Stage] = {"earlier": old, "settings": result}
    for step, (tables, ages) in before.items():
        study = StudyTables(tables, ages, regional_models=old.regional_models)
        previous = STEPS[STEPS.index(step) - 1]
        stages[previous] = _refit(study, old.model) if differs[step] else stages[step]

    checks = {n: forecast_check(old, _of(old, n), result, _of(result, n)) for n in regions}
    return Update(
        steps=stack_regions({region: _steps(old, stages, differs, region) for region in regions}),
        abundance=stack_regions({region: _abundance(stages, region) for region in regions}),
        forecast=stack_regions(checks),
        revisions=revised,
        settings=settings,
        notes=(*_regions_in_words(old, result), *in_words(revised)),
        warnings=tuple(_doubts(old, result, regions)),
        source="/".join(earlier.path.parts[-2:]) if earlier.path else "",
        _path=earlier.path and earlier.path.resolve(),
    )


def _refit(study: StudyTables, model: Model) -> Stage:
    try:
        return fit_study(study, model)
    except InputError as error:  # as when the earlier formulas name a covariate that is gone
        return error


def _of(result: Reconstruction, region: str | None) -> Fit:
    return next(fit for fit in result.fits if fit.region == region)


def _fit_at(stage: Stage, region: str | None) -> Fit | str:
    """A region's fit at one step, or why it has no estimates."""
    if isinstance(stage, InputError):
        return f"it could not be fitted: {stage}"
    if region not in (fit.region for fit in stage.fits):
        return "the harvest of the earlier years is gone"
    fit = _of(stage, region)
    return fit if fit.converged else f"its status is {fit.status.replace('_', ' ')}"


def _steps(
    old: Reconstruction,
    stages: Mapping[str, Stage],
    differs: Mapping[str, bool],
    region: str | None,
) -> pd.DataFrame:
    history = _of(old, region).abundance
    year = int((wording.latest(history) or history.iloc[-1])["year"])
    rows, known = [], np.nan
    causes: list[str] = []
    for step in STEPS:
        fit = _fit_at(stages[step], region)
        row = {"step": step, "year": year, **dict.fromkeys([*_PARTS, "change"], np.nan)}
        row |= {"causes": "", "trusted": False, "note": fit if isinstance(fit, str) else ""}
        causes += [step] * differs.get(step, False)
        if isinstance(fit, Fit):
            own = fit.abundance.dropna(subset="estimate").set_index("year")
            if year in own.index:
                estimate = own.loc[year, "estimate"]
                row |= own.loc[year, _PARTS].to_dict()
                row |= {"change": estimate - known, "causes": listed(causes)}
                row |= {"trusted": fit.trusted}
                known, causes = estimate, []
            else:
                row["note"] = f"it has no estimate for {year}"
        rows.append(row)
    return pd.DataFrame(rows)


def _abundance(stages: Mapping[str, Stage], region: str | None) -> pd.DataFrame:
    fits = {step: _fit_at(stages[step], region) for step in STEPS}
    tables = [f.abundance.assign(step=step) for step, f in fits.items() if isinstance(f, Fit)]
    columns = ["step", "year", *_PARTS]
    if not tables:
        types = {"step": object, "year": int} | dict.fromkeys(_PARTS, float)
        return pd.DataFrame(columns=columns).astype(types)
    return pd.concat(tables)[columns]


def _changed_settings(old: Reconstruction, new: Reconstruction) -> pd.DataFrame:
    """The study's settings that differ, and those of regions that had a model of their own."""
    rows: dict[tuple[str, str, str], list[str]] = {}
    regions = [fit.region or "" for fit in new.fits if fit.region in last_years(old.tables)]
    for region in regions:
        then, now = (wording.settings(r.regional_models.get(region, r.model)) for r in (old, new))
        for key in filter(lambda key: then[key] != now[key], list(now)):
            rows.setdefault((key, then[key], now[key]), []).append(region)
    changed = [
        (key if names == regions else f"{key} ({listed(names)})", then, now)
        for (key, then, now), names in rows.items()
    ]
    return pd.DataFrame(changed, columns=["setting", "earlier", "now"])


def _regions_in_words(old: Reconstruction, new: Reconstruction) -> Iterator[str]:
    then, now = ([fit.region for fit in result.fits] for result in (old, new))
    if added := [region for region in now if region not in then]:
        yield f"New, and so not compared: {listed(added, 40)}."
    if gone := [region for region in then if region not in now]:
        yield f"Only in the earlier fit, and so not compared: {listed(gone, 40)}."


def _doubts(old: Reconstruction, new: Reconstruction, regions: list[str | None]) -> Iterator[str]:
    fits = [_of(old, region) for region in regions]
    if untrusted := [fit.region for fit in fits if fit.converged and not fit.trusted]:
        where = f" in {listed(untrusted)}" * any(untrusted)
        yield f"The earlier fit was not to be trusted{where}, so its numbers may be far off."
    unlike = "so the two fits may not count the same animals. That is part of the revised data."
    if old.ages != new.ages:
        yield f"The ages were {listed(old.ages, 30)}, and are {listed(new.ages, 30)}, {unlike}"
    then, now = (wording.only_sex(result) for result in (old, new))
    if then != now:
        then, now = (f"{sex}s only" if sex else "all animals" for sex in (then, now))
        yield f"The earlier fit was of {then}, and this one is of {now}, {unlike}"
