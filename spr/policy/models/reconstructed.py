"""A population model made from a reconstruction, with draws of its joint uncertainty."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from spr._core.errors import InputError, suggest
from spr._core.settings import Settings
from spr.policy.models.base import Model, Values
from spr.policy.models.cohorts import Cohorts, Method
from spr.policy.parameters import Parameter, fraction
from spr.policy.uncertainty import stream

if TYPE_CHECKING:
    from spr.reconstruction.results.outlook import Draws
    from spr.reconstruction.results.result import Fit

NAME = "reconstruction"
KEYS = ("fit", "region", "recruits", "recruits_since")
_CONTROLS = {"rate": fraction(), "effort": Parameter(), "relative_effort": Parameter()}
_FEWEST_YEARS = 3
_SHIFT = 0.2  # a change in recruitment that calls for a warning


@dataclass(frozen=True, eq=False)
class _Sampler:
    """Draws from a fit, with each run's own sequence of good and bad years.

    Attributes:
        years: The past years whose recruitment may come again.
        past: For recruits by adult, the estimated abundance (sex, age, year) in those years.
        typical_rate: Each class's harvest rate at mean effort, at the estimates.
    """

    fit: "Fit"
    years: np.ndarray
    breeders: tuple[int, ...]
    past: np.ndarray | None
    typical_rate: np.ndarray

    def __call__(self, seed: int, block: int, runs: int, years: int) -> tuple[Values, Values]:
        def rng(name: str) -> np.random.Generator:
            return stream(seed, f"{NAME}.{name}", block)

        draws = self.fit.draw(runs, seed=int(rng("fit").integers(2**63)))

        def effects(name: str, groups: np.ndarray) -> np.ndarray:
            numbers = np.unique(groups, return_inverse=True)[1].reshape(groups.shape)
            z = rng(name).standard_normal((years + 1, numbers.max() + 1, 1, runs))
            return z[:, numbers]

        survival = effects("survival", draws.survival_effects)
        # Each run resamples the past years first, as their mean is itself uncertain.
        count, run = len(self.years), np.arange(runs)
        own_past = rng("past").integers(count, size=(count, runs))
        picked = own_past[rng("recruits").integers(count, size=(years + 1, runs)), run]
        recruits = self.recruitment(draws)[run, :, picked].transpose(0, 2, 1)[:, :, None, None]
        by_run = {
            name: np.moveaxis(getattr(draws, name), 0, -1)[:, :, None]
            for name in (
                *("abundance", "harvest_rate", "log_vulnerability", "sd_vulnerability"),
                *("survival_link", "sd_survival"),
            )
        }
        once = {
            "last_harvest_rate": by_run.pop("harvest_rate"),
            **by_run,
            "last_effort": draws.effort[:, None, None, None],
            "spring_removals": draws.spring_removals[:, :, None, None],
            "fall_removals": draws.fall_removals[:, :, None, None],
            "first_survival_effect": survival[0],
            "first_recruits": recruits[0],
        }
        yearly = {
            "vulnerability_effect": effects("vulnerability", draws.vulnerability_effects)[1:],
            "survival_effect": survival[1:],
            "recruits": recruits[1:],
        }
        return once, yearly

    def recruitment(self, draws: "Draws") -> np.ndarray:
        """(draw, sex, year): recruits, or recruits for each adult of the breeding sexes."""
        if self.past is None:
            return draws.recruits[:, :, np.isin(draws.recruit_years, self.years)]
        # A draw with a lower harvest rate for a class has more of that class in every past year.
        past = self.past * (self.typical_rate / _rate_at_mean_effort(draws))[..., None]
        return past[:, :, 0] / past[:, self.breeders, 1:].sum(axis=(1, 2))[:, None]


def _rate_at_mean_effort(draws: "Draws") -> np.ndarray:
    return -np.expm1(-np.exp(draws.log_vulnerability) * draws.mean_effort[:, None])


def read_models(table: Settings, reconstruction: Any, keys: Collection[str]) -> dict[str, Model]:
    """A model for each region. `keys` are the names to which the policy gives values."""
    if reconstruction is None:
        raise InputError("this policy starts from a reconstruction. Name one with --fit.")
    fits = getattr(reconstruction, "fits", (reconstruction,))
    if not all(hasattr(fit, "draw") for fit in fits):
        kind = type(reconstruction).__name__
        raise InputError(f"fit must be a reconstruction or the path of a saved one, not a {kind}.")
    regions = {str(fit.region): fit for fit in fits if fit.region is not None}
    if "region" in table:
        region = table.text("region")
        if region not in regions:
            hint = suggest(region, regions) if regions else "It has no regions."
            raise InputError(f"the reconstruction has no region '{region}'. {hint}")
        regions = {region: regions[region]}
    controls = [name for name in _CONTROLS if name in keys]
    if len(controls) != 1:
        names = ", ".join(f"'{name}'" for name in _CONTROLS)
        raise InputError(f"set the harvest by exactly one of {names}.", table.file)
    named = regions or {"": fits[0]}
    models = {name: _model(fit, table, controls[0], len(named) > 1) for name, fit in named.items()}
    # The study's caveats hold for whatever is built on it.
    title = getattr(reconstruction, "title", "")
    caveats = [
        *([f"Reconstruction: {title}"] if title else []),
        *getattr(reconstruction, "notes", ()),
    ]
    return {name: replace(model, notes=(*model.notes, *caveats)) for name, model in models.items()}


def _model(fit: "Fit", table: Settings, control: str, one_of_many: bool) -> Model:
    whose = "the reconstruction" if fit.region is None else f"region '{fit.region}'"
    if not fit.converged:
        way_out = " Or choose another with --region." if one_of_many else ""
        raise InputError(
            f"the fit of {whose} has the status '{fit.status}', so nothing can be projected from "
            f"it. {fit.advice}{way_out}"
        )
    draws = fit.draw(2000, seed=0)
    if len(draws.ages) == 1 and draws.pooled_oldest:
        raise InputError(f"{whose} has one pooled age class, so its recruits cannot be told apart.")
    if control == "effort" and len(set(draws.effort)) > 1:
        raise InputError(
            f"the sexes of {whose} have different efforts, so one 'effort' cannot stand for both. "
            "Use 'relative_effort' or 'rate'."
        )
    female = draws.sexes.index("female") if "female" in draws.sexes else None
    males_only = draws.sexes == ("male",)
    breeders = _breeders(table, draws, female, males_only)
    typical = np.median(_rate_at_mean_effort(draws), axis=0)
    sampler = _sampler(fit, draws, table, breeders, typical)
    hazard = np.median(draws.log_vulnerability, axis=0)
    hazard = np.exp(hazard.round(9)) * draws.effort[:, None]
    if control != "effort" and not hazard.any():
        raise InputError(f"{whose} had no effort in {draws.year} to scale. Use 'effort'.")
    sex, age = (int(i) for i in np.unravel_index(hazard.argmax(), hazard.shape))
    cohorts = Cohorts(
        control=control,
        pooled_oldest=bool(draws.pooled_oldest),
        seasons=draws.seasons,
        female=female,
        breeders=breeders,
        reference=(sex, age),
    )
    parameters = {"relative_recruitment": Parameter(1), "relative_removals": Parameter(1)}
    controls = {control: _CONTROLS[control]}
    if female is not None:
        controls["female_vulnerability"] = Parameter(1, high=100)
    label = f"{fit.region}: " if one_of_many else ""
    notes, warnings = _assumptions(draws, cohorts, sampler, males_only, label)
    return Model(
        step=Method(cohorts, "step"),
        start=Method(cohorts, "start"),
        parameters=parameters,
        controls=controls,
        outputs=("harvest_rate",) if female is None else ("harvest_rate", "females"),
        sampler=sampler,
        first_year=int(draws.year) + 1,
        usual_effort=float(draws.mean_effort.mean()),
        notes=notes,
        warnings=(*(label + warning for warning in fit.warnings), *warnings),
    )


def _breeders(
    table: Settings, draws: "Draws", female: int | None, males_only: bool
) -> tuple[int, ...]:
    default = "past" if female is None or len(draws.ages) == 1 else "per-adult"
    if table.text("recruits", default, choices=["past", "per-adult"]) == "past":
        return ()
    if males_only or len(draws.ages) == 1:
        raise table.error("recruits", "cannot be 'per-adult': the fit has no adult females.")
    return tuple(range(len(draws.sexes))) if female is None else (female,)


def _sampler(
    fit: "Fit", draws: "Draws", table: Settings, breeders: tuple[int, ...], typical: np.ndarray
) -> _Sampler:
    years = np.asarray(draws.recruit_years)
    years = years[years >= table.integer("recruits_since", years.min())]
    past = None
    if breeders:
        past = _past_abundance(fit, draws, years)
        known = np.isfinite(past).all(axis=(0, 1)) & (past[breeders, 1:].sum(axis=(0, 1)) > 0)
        years, past = years[known], past[:, :, known]
    if len(years) < _FEWEST_YEARS:
        cause = f"at least {_FEWEST_YEARS} past years of recruitment, and has {len(years)}"
        hint = " Make 'recruits_since' earlier." if "recruits_since" in table else ""
        raise InputError(f"a projection needs {cause}.{hint}", table.file)
    return _Sampler(fit, years, breeders, past, typical)


def _past_abundance(fit: "Fit", draws: "Draws", years: np.ndarray) -> np.ndarray:
    table = fit.abundance_by_age
    sexes = table["sex"] if "sex" in table else [draws.sexes[0]] * len(table)
    keys = zip(sexes, table["age"], table["year"], strict=True)
    known = dict(zip(keys, table["estimate"], strict=True))
    return np.array(
        [
            [[known.get((sex, age, year), np.nan) for year in years] for age in draws.ages]
            for sex in draws.sexes
        ]
    )


def _assumptions(
    draws: "Draws", cohorts: Cohorts, sampler: _Sampler, males_only: bool, label: str
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """What the projection takes for granted, and the reasons to doubt it."""
    past = f"{sampler.years.min()}-{sampler.years.max()}"
    notes = [
        f"The projection starts after the hunt of {draws.year}. Populations are counted before "
        f"each hunt, so an alternative first shows in the population of {draws.year + 2}."
    ]
    warnings = []
    if cohorts.breeders:
        who = "adult" if cohorts.female is None else "adult female"
        notes.append(
            f"Recruits per {who} are drawn from those of {past}. Nothing slows growth at high "
            "density or speeds it at low, so trust only the first few years."
        )
    else:
        notes.append(
            f"Each year's recruits are drawn from those of {past}, whatever the harvest. For a "
            "reconstruction of males, this assumes that females stay as numerous as they were and "
            "that enough males remain to breed them."
        )
        if not males_only:
            warnings.append(
                "Recruitment here does not respond to the harvest. If these hunts take females, "
                "the risk of heavier harvests is understated: set recruits = 'per-adult' under "
                "[model]."
            )
    if cohorts.control == "rate":
        sex, age = draws.sexes[cohorts.reference[0]], draws.ages[cohorts.reference[1]]
        notes.append(
            f"'rate' is the harvest rate of the most vulnerable class ({f'{sex}, ' if sex else ''}"
            f"age {age}); the others follow by their vulnerability. It is met exactly unless the "
            "policy adds [implementation_error]."
        )
    elif (draws.effort == 1).all() and (draws.mean_effort == 1).all():
        notes.append("An effort of 1 is that of the study's years, which is taken as constant.")
    else:
        last, mean = (
            " and ".join(dict.fromkeys(f"{value:,.6g}" for value in effort))
            for effort in (draws.effort, draws.mean_effort)
        )
        notes.append(f"Effort was {last} in {draws.year}, and {mean} on average.")
    if draws.spring_removals.any() or draws.fall_removals.any():
        notes.append(f"Known removals go on as in {draws.year}, and do not count as yield.")
    by_year = np.median(sampler.recruitment(draws).sum(axis=1), axis=0)
    shift = by_year[-_FEWEST_YEARS:].mean() / by_year.mean() - 1
    if abs(shift) > _SHIFT:
        warnings.append(
            f"Recruitment in the last {_FEWEST_YEARS} years was {abs(shift):.0%} "
            f"{'below' if shift < 0 else 'above'} the mean of {past}, to which the projection "
            "returns at once. If the change will last, set 'recruits_since' under [model]."
        )
    return tuple(label + note for note in notes), tuple(label + text for text in warnings)
