"""From a reconstruction and a policy's settings to a population model for each region."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from spr._core.errors import InputError, suggest
from spr._core.settings import Settings
from spr.policy.models.base import Model
from spr.policy.models.reconstructed.cohorts import Cohorts, Method
from spr.policy.models.reconstructed.forecast import forecast_for
from spr.policy.models.reconstructed.groups import (
    KINDS,
    Control,
    Group,
    group_controls,
    quotas,
    read_groups,
    split_key,
    word,
)
from spr.policy.models.reconstructed.notes import notes, warnings
from spr.policy.models.reconstructed.recruits import read_recruits
from spr.policy.models.reconstructed.sampler import FitSampler
from spr.policy.parameters import Parameter, fraction
from spr.policy.reading.levels import read_level
from spr.policy.reading.recruit_index import RecruitIndex

if TYPE_CHECKING:
    from spr.reconstruction.results.outlook import Draws
    from spr.reconstruction.results.result import Fit

NAME = "reconstruction"
KEYS = ("fit", "region", "recruits", "recruits_since", "groups", "next_recruits", "lag")
# At most one of these sets the harvest of all classes.
CONTROLS = {"rate": fraction(), "effort": Parameter(), "relative_effort": Parameter(1)}


class Start(NamedTuple):
    """What an outlook starts from: a `Reconstruction` or a `Fit`, and perhaps news of recruits."""

    reconstruction: Any
    news: RecruitIndex | None = None

    @property
    def fits(self) -> dict[str, "Fit"]:
        """By region, or under "" if there are none."""
        fits = getattr(self.reconstruction, "fits", (self.reconstruction,))
        if not all(hasattr(fit, "draw") for fit in fits):
            kind = type(self.reconstruction).__name__
            raise InputError(
                f"fit must be a reconstruction or the path of a saved one, not a {kind}."
            )
        return {str(fit.region or ""): fit for fit in fits}


def read_models(file: Settings, start: Start | None, keys: Collection[str]) -> dict[str, Model]:
    """A model for each region. `keys` are the names to which the policy gives values."""
    if start is None:
        raise InputError("this policy starts from a reconstruction. Name one with --fit.")
    table, fits = file.table("model"), start.fits
    if isinstance(table.values.get("relative_recruitment"), list):
        cause = "is one number, for every year. For the coming year alone, use 'next_recruits'."
        raise table.error("relative_recruitment", cause)
    if "region" in table:
        region = table.text("region")
        if not region or region not in fits:
            hint = suggest(region, fits) if any(fits) else "It has no regions."
            raise InputError(f"the reconstruction has no region '{region}'. {hint}")
        fits = {region: fits[region]}
    # The study's caveats hold for whatever is built on it.
    title = getattr(start.reconstruction, "title", "")
    caveats = [
        *([f"Reconstruction: {title}"] if title else []),
        *getattr(start.reconstruction, "notes", ()),
        *(start.news.notes if start.news else ()),
    ]
    for fit in fits.values():
        _refuse_unconverged(fit, one_of_many=len(fits) > 1)
    models = {name: _model(fit, file, start, keys) for name, fit in fits.items()}
    if start.news and not any(sampler_of(model).forecast for model in models.values()):
        raise start.news.missing(next(iter(models.values())).first_year, fits)
    common = set.intersection(*({*model.notes, *model.warnings} for model in models.values()))

    def labelled(region: str, texts: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(text if text in common else f"{region}: {text}" for text in texts)

    return {
        name: replace(
            model,
            notes=(*labelled(name, model.notes), *caveats),
            warnings=labelled(name, model.warnings),
        )
        for name, model in models.items()
    }


def sampler_of(model: Model) -> FitSampler:
    assert isinstance(model.sampler, FitSampler)
    return model.sampler


def _whose(fit: "Fit") -> str:
    return "the reconstruction" if fit.region is None else f"region '{fit.region}'"


def _refuse_unconverged(fit: "Fit", *, one_of_many: bool) -> None:
    if not fit.converged:
        way_out = " Or choose another with --region." if one_of_many else ""
        raise InputError(
            f"the fit of {_whose(fit)} has the status '{fit.status}', so nothing can be projected "
            f"from it. {fit.advice}{way_out}"
        )


def _model(fit: "Fit", file: Settings, start: Start, keys: Collection[str]) -> Model:
    table, draws = file.table("model"), fit.draw(2000, seed=0)
    if len(draws.ages) == 1 and draws.pooled_oldest:
        cause = "has one pooled age class, so its recruits cannot be told apart."
        raise InputError(f"{_whose(fit)} {cause}")
    groups = read_groups(table.table("groups"), draws)
    own_groups = {name: groups[name] for name in table.table("groups").values}
    by_group = group_controls(groups, keys, draws, file.file)
    _refuse_closed_hunts(by_group, draws, file.file)
    all_set = _all_set(by_group, draws)
    control = _main_control(keys, all_set, file.file)
    sampler = FitSampler(
        fit,
        read_recruits(table, fit, draws),
        forecast_for(start.news, fit.region, draws) if start.news else None,
        read_level(file.table("measures"), fit.region, start.fits),
    )
    female = draws.sexes.index("female") if "female" in draws.sexes else None
    cohorts = Cohorts(
        control=control,
        group_controls=by_group,
        yields=_yields(draws, groups, own_groups, keys),
        pooled_oldest=bool(draws.pooled_oldest),
        seasons=draws.seasons,
        female=female,
        breeders=sampler.recruits.breeders,
        reference=_most_vulnerable(fit, draws, control, needs_effort=not all_set),
    )
    doubts = list(warnings(draws, sampler))
    if start.news and not sampler.forecast:
        doubts.append(
            f"The recruits of {draws.year + 1} are those of any year, since "
            f"{start.news.source} has no value for them."
        )
    yields = tuple(name for name, _ in cohorts.yields)
    return Model(
        step=Method(cohorts, "step"),
        start=Method(cohorts, "start"),
        parameters={"relative_recruitment": Parameter(1), "relative_removals": Parameter(1)},
        controls={control: CONTROLS[control], **{g.name: KINDS[g.kind] for g in by_group}},
        outputs=("harvest_rate", *["females"] * (female is not None), "after_hunt", *yields),
        yields=yields,
        sampler=sampler,
        first_year=int(draws.year) + 1,
        usual_effort=float(draws.mean_effort.mean()),
        notes=tuple(notes(draws, cohorts, sampler, own_groups)),
        warnings=tuple(doubts),
    )


def _all_set(by_group: Collection[Control], draws: "Draws") -> bool:
    """Whether the quotas leave no class to be hunted by effort or rate."""
    hunts = max(len(draws.hunts), 1)
    return bool(np.all(sum(quota.group.in_hunts(hunts) for quota in quotas(by_group))))


def _main_control(keys: Collection[str], all_set: bool, file: str | None) -> str:
    """With controls for groups alone, the other animals meet the last year's effort."""
    named = [name for name in CONTROLS if name in keys]
    if named and all_set:
        raise InputError(f"'{named[0]}' has no effect: quotas set the whole harvest.", file)
    if len(named) > 1 or not (named or all_set or any(map(split_key, keys))):
        names = ", ".join(f"'{name}'" for name in CONTROLS)
        raise InputError(f"set the harvest by exactly one of {names}, or by a 'quota'.", file)
    return named[0] if named else "relative_effort"


def _yields(
    draws: "Draws", groups: Mapping[str, Group], own: Iterable[str], keys: Iterable[str]
) -> tuple[tuple[str, Group], ...]:
    """Each sex and hunt, and each group that the policy speaks of."""
    sexes = draws.sexes if len(draws.sexes) > 1 else ()
    hunts = (word(name, "hunt") for name in draws.hunts)
    wanted = {*sexes, *hunts, *own, *(parts[0] for key in keys if (parts := split_key(key)))}
    return tuple((f"{name}_yield", group) for name, group in groups.items() if name in wanted)


def _refuse_closed_hunts(by_group: Iterable[Control], draws: "Draws", file: str | None) -> None:
    for name, _, group in by_group:
        if group.hunt is not None and draws.hunt_shares is not None:
            shares = np.median(draws.hunt_shares[:, group.hunt], axis=0)
            if not (shares[np.array(group.members)] > 1e-9).any():
                cause = f"that hunt was not open to those animals in {draws.year}"
                raise InputError(f"'{name}' cannot be set: {cause}.", file)


def _most_vulnerable(
    fit: "Fit", draws: "Draws", control: str, *, needs_effort: bool
) -> tuple[int, int]:
    if control == "effort" and len(set(draws.effort)) > 1:
        raise InputError(
            f"the sexes of {_whose(fit)} have different efforts, so one 'effort' cannot stand for "
            "both. Use 'relative_effort' or 'rate'."
        )
    hazard = np.exp(np.median(draws.log_vulnerability, axis=0).round(9)) * draws.effort[:, None]
    if needs_effort and control != "effort" and not hazard.any():
        raise InputError(f"{_whose(fit)} had no effort in {draws.year} to scale. Use 'effort'.")
    # Only `rate` needs it, and regions that differ in nothing else then compile once.
    sex, age = np.unravel_index(hazard.argmax() if control == "rate" else 0, hazard.shape)
    return int(sex), int(age)
