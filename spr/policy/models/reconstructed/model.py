"""From a reconstruction and a policy's settings to a population model for each region."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from spr._core.errors import InputError, suggest
from spr._core.settings import Settings
from spr.policy.models.base import PolicyModel, PolicyParameter, fraction
from spr.policy.models.reconstructed.cohorts import Cohorts, FirstStock
from spr.policy.models.reconstructed.groups import (
    KINDS,
    Control,
    Group,
    group_controls,
    open_classes,
    quotas,
    read_groups,
    split_key,
    word,
)
from spr.policy.models.reconstructed.next_recruits import RecruitIndex, next_recruits_for
from spr.policy.models.reconstructed.notes import notes, warnings
from spr.policy.models.reconstructed.sampler import (
    FitSampler,
    read_recruitment,
    threshold_of_region,
)
from spr.reconstruction.forecast.runs import Dynamics
from spr.reconstruction.results.outlook import Draws
from spr.reconstruction.results.result import Fit, Reconstruction

NAME = "reconstruction"
KEYS = ("fit", "region", "recruits", "recruits_since", "groups", "next_recruits", "lag")
# At most one of these sets the harvest of all classes.
CONTROLS = {"rate": fraction(), "effort": PolicyParameter(), "relative_effort": PolicyParameter(1)}


class Start(NamedTuple):
    """What an outlook starts from: a fit, and perhaps an index of its next recruits."""

    reconstruction: Reconstruction | Fit
    index_of_recruits: RecruitIndex | None = None

    @property
    def fits(self) -> dict[str, Fit]:
        """By region, or under "" if there are none."""
        given = self.reconstruction
        fits = given.fits if hasattr(given, "fits") else (given,)
        if not all(hasattr(fit, "draw") for fit in fits):
            kind = type(self.reconstruction).__name__
            raise InputError(
                f"fit must be a reconstruction or the path of a saved one, not a {kind}."
            )
        return {str(fit.region or ""): fit for fit in fits}


def read_models(
    file: Settings, start: Start | None, keys: Collection[str]
) -> dict[str, PolicyModel]:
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
        *(start.index_of_recruits.notes if start.index_of_recruits else ()),
    ]
    for fit in fits.values():
        _refuse_unconverged(fit, one_of_many=len(fits) > 1)
    models = {name: _model(fit, file, start, keys) for name, fit in fits.items()}
    if start.index_of_recruits and not any(
        sampler_of(model).next_recruits for model in models.values()
    ):
        raise start.index_of_recruits.missing(next(iter(models.values())).first_year, fits)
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


def sampler_of(model: PolicyModel) -> FitSampler:
    assert isinstance(model.sampler, FitSampler)
    return model.sampler


def cohorts_of(model: PolicyModel) -> Cohorts:
    assert isinstance(model.step, Cohorts)
    return model.step


def _whose(fit: Fit) -> str:
    return "the reconstruction" if fit.region is None else f"region '{fit.region}'"


def _refuse_unconverged(fit: Fit, *, one_of_many: bool) -> None:
    if not fit.converged:
        way_out = " Or choose another with --region." if one_of_many else ""
        raise InputError(
            f"the fit of {_whose(fit)} has the status '{fit.status}', so nothing can be projected "
            f"from it. {fit.advice}{way_out}"
        )


def _model(fit: Fit, file: Settings, start: Start, keys: Collection[str]) -> PolicyModel:
    table, draws = file.table("model"), fit.draw(2000, seed=0)
    if len(draws.ages) == 1 and start.index_of_recruits:
        raise InputError(f"{_whose(fit)} has no ages, so it cannot take next year's recruits.")
    groups = read_groups(table.table("groups"), draws)
    own_groups = {name: groups[name] for name in table.table("groups").values}
    by_group = group_controls(groups, keys, draws, file.file)
    all_set = _all_set(by_group, draws)
    control = _main_control(keys, all_set, file.file, searching="largest" in file)
    recruitment = read_recruitment(table, fit, draws)
    index = start.index_of_recruits
    sampler = FitSampler(
        fit,
        recruitment,
        next_recruits_for(index, fit.region, draws, recruitment.years) if index else None,
        threshold_of_region(file.table("measures"), fit.region, start.fits),
    )
    effort_unit = _effort_unit(fit, draws) if control == "effort" else None
    cohorts = Cohorts(
        dynamics=Dynamics(bool(draws.pooled_oldest), draws.seasons, recruitment.mothers),
        control=control,
        group_controls=by_group,
        yields=_yields(draws, groups, own_groups, keys),
        female=draws.sexes.index("female") if "female" in draws.sexes else None,
        reference=_most_vulnerable(fit, draws, control, needs_effort=not all_set),
        effort_unit=effort_unit,
    )
    doubts = list(warnings(draws, cohorts, sampler))
    if start.index_of_recruits and not sampler.next_recruits:
        doubts.append(
            f"The recruits of {draws.year + 1} are those of any year, since "
            f"{start.index_of_recruits.source} has no value for them."
        )
    yields = tuple(name for name, _ in cohorts.yields)
    return PolicyModel(
        step=cohorts,
        start=FirstStock(cohorts.dynamics, indexed=sampler.next_recruits is not None),
        parameters={
            "relative_recruitment": PolicyParameter(1),
            "relative_removals": PolicyParameter(1),
        },
        controls={control: CONTROLS[control], **{g.name: KINDS[g.kind] for g in by_group}},
        outputs=("harvest_rate", *["females"] * ("female" in draws.sexes), "after_hunt", *yields),
        yields=yields,
        sampler=sampler,
        first_year=int(draws.year) + 1,
        usual_effort=_usual_effort(draws),
        animals=("animals",),
        counts_what_is_left=True,
        notes=tuple(notes(draws, cohorts, sampler, own_groups)),
        warnings=tuple(doubts),
    )


def _all_set(by_group: Collection[Control], draws: Draws) -> bool:
    """Whether the quotas leave no class to be hunted by effort or rate."""
    hunts = max(len(draws.hunts), 1)
    covered = sum(quota.group.in_hunts(hunts) for quota in quotas(by_group))
    return bool(np.all(covered + ~open_classes(draws)[..., None, None]))


def _main_control(
    keys: Collection[str], all_set: bool, file: str | None, *, searching: bool
) -> str:
    """With controls for groups alone, the other animals meet the last year's effort."""
    named = [name for name in CONTROLS if name in keys]
    if named and all_set:
        raise InputError(f"'{named[0]}' has no effect: quotas set the whole harvest.", file)
    if len(named) > 1 or not (named or all_set or searching or any(map(split_key, keys))):
        names = ", ".join(f"'{name}'" for name in CONTROLS)
        raise InputError(f"set the harvest by exactly one of {names}, or by a 'quota'.", file)
    return named[0] if named else "relative_effort"


def _yields(
    draws: Draws, groups: Mapping[str, Group], own: Iterable[str], keys: Iterable[str]
) -> tuple[tuple[str, Group], ...]:
    """Each sex and hunt, and each group that the policy speaks of."""
    sexes = draws.sexes if len(draws.sexes) > 1 else ()
    hunts = (word(name, "hunt") for name in draws.hunts)
    wanted = {*sexes, *hunts, *own, *(parts[0] for key in keys if (parts := split_key(key)))}

    def output(name: str) -> str:
        # `mean_total_yield` and `mean_final_*` are measures of their own.
        taken = name == "total" or name.partition("_")[0] == "final"
        return f"group_{name}_yield" if taken else f"{name}_yield"

    return tuple((output(name), group) for name, group in groups.items() if name in wanted)


def _largest_hunt_effort(draws: Draws) -> Float[np.ndarray, " sex"] | None:
    """The last effort of the hunt that takes most animals, if several were then open."""
    if draws.hunt_shares is None or draws.hunt_effort is None or not draws.hunt_effort.any():
        return None
    taken = draws.hunt_shares * (draws.abundance * draws.harvest_rate)[:, None]
    return draws.hunt_effort[np.median(taken.sum(axis=(2, 3)), axis=0).argmax()]


def _usual_effort(draws: Draws) -> float:
    effort = _largest_hunt_effort(draws)
    return float(draws.mean_effort.mean() if effort is None else effort.max())


def _effort_unit(fit: Fit, draws: Draws) -> float | None:
    """What the control `effort` is measured against, where it has to move several hunts alike."""
    largest = _largest_hunt_effort(draws)
    if len(set(draws.effort if largest is None else largest[largest > 0])) > 1:
        raise InputError(
            f"the sexes of {_whose(fit)} have different efforts, so one 'effort' cannot stand for "
            "both. Use 'relative_effort' or 'rate'."
        )
    return None if largest is None else float(largest.max())


def _most_vulnerable(
    fit: Fit, draws: Draws, control: str, *, needs_effort: bool
) -> tuple[int, int]:
    if needs_effort and control == "relative_effort" and not draws.effort.any():
        cause = f"had no effort in {draws.year} to scale. Use 'effort', 'rate' or 'quota'."
        raise InputError(f"{_whose(fit)} {cause}")
    effort = draws.effort if draws.effort.any() else draws.mean_effort
    hazard = np.exp(np.median(draws.log_vulnerability, axis=0).round(9)) * effort[:, None]
    # Only `rate` needs it, and regions that differ in nothing else then compile once.
    sex, age = np.unravel_index(hazard.argmax() if control == "rate" else 0, hazard.shape)
    return int(sex), int(age)
