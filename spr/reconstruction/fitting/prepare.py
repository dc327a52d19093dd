"""From observations and a model to what the engine takes: a plan, arrays and start values."""

from dataclasses import dataclass, replace

import numpy as np

from spr._core.errors import InputError, suggest
from spr.laplace.problem import Setup
from spr.laplace.solution import take
from spr.reconstruction.data.design import build_design
from spr.reconstruction.data.harvest import Harvest, Lineage, sort_harvest, trace_cohorts
from spr.reconstruction.data.observations import Observations
from spr.reconstruction.data.padded import PaddedData, build_arrays
from spr.reconstruction.data.plan import Plan, age_labels, grouping, layout, padded_years
from spr.reconstruction.fitting.start import guess_rates, start_values
from spr.reconstruction.likelihood.objective import Given
from spr.reconstruction.model import Model

FEWEST_YEARS = 3
_START_SD = 0.15
_SMALLEST_COHORT = 0.01
_ALL_REPORTED = 20.0  # a logit


@dataclass(frozen=True)
class Prepared:
    """R regions as F fits: F is 1 in a joint model, and R otherwise."""

    model: Model
    observations: Observations
    plan: Plan
    harvest: Harvest
    lineage: Lineage
    arrays: PaddedData  # (R, ...)
    names: tuple[str, ...]
    setup: Setup  # (F, ...)
    given: Given  # (F, ...)
    effort_unit: np.ndarray  # (R, G) the user's effort that counts as 1
    anchored: np.ndarray  # (R,) the region has data of its own on the level of abundance
    worth: np.ndarray  # (R,) of those data, roughly, in marked animals

    @property
    def saturated(self) -> bool:
        """Whether nothing but one ratio informs each cohort's size. Its optima are then absurd."""
        plan = self.plan
        return plan.absolute and plan.followed == 1 and not plan.catch_effort

    def fit_of(self, region: int) -> int:
        return 0 if self.plan.regions else region

    def starting_at(self, fixed: np.ndarray) -> "Prepared":
        setup = self.setup
        fixed = np.clip(np.where(setup.free, fixed, setup.fixed), setup.lower, setup.upper)
        return replace(self, setup=setup._replace(fixed=fixed))


def prepare(
    data: Observations, model: Model, *, years: int | None = None, caution: float = 1.0
) -> Prepared:
    """`years` pads further than needed, so that a shortened series reuses a compiled model."""
    _check_size(data, model)
    years = years or padded_years(len(data.years))
    harvest = sort_harvest(data, years)
    unit = np.ones_like(harvest.mean_effort)
    if model.joint and model.joint_effort == "relative":
        unit = harvest.mean_effort
        harvest = harvest._replace(effort=harvest.effort / unit[..., None], mean_effort=unit / unit)
    lineage = trace_cohorts(harvest, model.pooled_oldest, model.absolute, len(data.years))
    plan, suffixes, designs = _plan(data, model, harvest, years)
    arrays = build_arrays(plan, data, harvest, lineage, designs)
    names = tuple(name for part in plan.fixed.names for name in _names(part, suffixes, data, plan))
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"two parameters would be named '{name}'; rename an age or covariate.")

    guess = guess_rates(plan, harvest, arrays, caution)
    starts = start_values(plan, harvest, lineage, arrays, guess)
    if plan.regions:
        arrays = arrays._replace(index_level=starts.get("log_catchability"))
    setup = _setup(plan, model, names, starts, arrays, lineage)
    regions = take(arrays, np.newaxis) if plan.regions else arrays
    penalized = setup.free & plan.scales & (model.variance == "penalized")
    given = Given(regions, penalized, np.zeros_like(setup.fixed), np.zeros(len(setup.fixed)))
    anchored = _anchored(arrays)
    return Prepared(
        model,
        data,
        plan,
        harvest,
        lineage,
        arrays,
        names,
        setup,
        given,
        unit,
        anchored,
        guess.worth,
    )


def _check_size(data: Observations, model: Model) -> None:
    if len(data.ages) < 2:
        raise InputError("a reconstruction needs at least two age classes.", "harvest")
    if len(data.years) < FEWEST_YEARS:
        raise InputError(f"a reconstruction needs at least {FEWEST_YEARS} years.", "harvest")
    if model.joint and len(data) < 2:
        raise InputError("a joint fit needs a region column with two or more regions.", "harvest")
    if model.joint and model.joint_effort == "absolute":
        lacking = data.effort is None or not (data.effort > 0).any(axis=2).all()
        if lacking:
            raise InputError('joint_effort = "absolute" needs effort for every region.', "harvest")


def _plan(
    data: Observations, model: Model, harvest: Harvest, years: int
) -> tuple[Plan, dict[str, list[str]], tuple[np.ndarray, np.ndarray]]:
    labels, sexes, joint = age_labels(model, data.ages), len(data.sexes), model.joint
    followed_up = (getattr(data.telemetry, "died", None), getattr(data.survival, "se", None))
    last_survival_used = any(x is not None and not np.isnan(x[..., -1]).all() for x in followed_up)
    c = build_design(model.vulnerability, data, labels, joint=joint)
    beta = build_design(model.survival, data, labels, joint=joint, last_needed=last_survival_used)
    (vulnerability, sd_c), (survival, sd_s) = (
        grouping(choice if model.random else "none", data.sexes, labels)
        for choice in (model.random_vulnerability, model.random_survival)
    )
    reporting = data.reporting is not None
    varies = reporting and model.reporting != "constant"
    indices = 0 if data.index is None else len(data.index.members)
    followed = len(data.ages) - model.pooled_oldest
    plan = Plan(
        absolute=model.absolute,
        catch_effort=model.catch_effort,
        pooled=model.pooled_oldest,
        seasons=model.seasons,
        sexes=sexes,
        ages=len(data.ages),
        years=years,
        regions=len(data) if joint else 0,
        vulnerability=vulnerability,
        survival=survival,
        fixed=layout(
            c=(len(c.suffixes),),
            beta=(len(beta.suffixes),),
            sd_c=(len(sd_c),),
            sd_s=(len(sd_s),),
            sd_c_region=(joint,),
            sd_s_region=(joint,),
            sd_c_year=(joint and bool(sd_c),),
            sd_s_year=(joint and bool(sd_s),),
            reporting=(reporting,),
            sd_reporting=(varies,),
            log_catchability=(indices * (not joint),),
            sd_index=(indices,),
            cohorts=(sexes * model.absolute, years + followed - 1),
            oldest=(sexes * (model.absolute and model.pooled_oldest),),
        ),
        yearly=layout(
            c=(len(sd_c),),
            effort=(bool(harvest.effort_sd.any()),),
            reporting=(varies,),
            # One survey usually gives both sexes' totals, so they share its error.
            total=(data.total_se is not None,),
            beta=(len(sd_s),),
        ),
        regional=layout(c=(joint,), beta=(joint,), index=(indices * joint,)),
        shared=layout(c=(years * (joint and bool(sd_c)),), beta=(years * (joint and bool(sd_s)),)),
    )
    suffixes = {"c": c.suffixes, "beta": beta.suffixes, "sd_c": sd_c, "sd_s": sd_s}
    return plan, suffixes, (c.matrix, beta.matrix)


def _names(part: str, suffixes: dict[str, list[str]], data: Observations, plan: Plan) -> list[str]:
    by_sex = [f"_{sex}" if sex else "" for sex in data.sexes]
    first = int(data.years[0])
    if part == "cohorts":
        initial = [f"initial_{age}" for age in data.ages[plan.followed - 1 : 0 : -1]]
        recruits = [f"recruits_{first + year}" for year in range(plan.years)]
        return [f"log_{cohort}{sex}" for sex in by_sex for cohort in initial + recruits]
    if part == "oldest":
        return [f"log_initial_{data.ages[-1]}{sex}" for sex in by_sex]
    if part in ("log_catchability", "sd_index") and data.index and len(data.index.members) > 1:
        return [f"{part}_{name}" for name in data.index.names or range(len(data.index.members))]
    return [part.replace("reporting", "logit_reporting") + s for s in suffixes.get(part, [""])]


def _setup(
    plan: Plan,
    model: Model,
    names: tuple[str, ...],
    starts: dict[str, np.ndarray],
    arrays: PaddedData,
    lineage: Lineage,
) -> Setup:
    count = len(lineage.counted)

    def anywhere(mask: np.ndarray) -> np.ndarray:
        return np.broadcast_to(mask.any(axis=0), mask.shape) if plan.regions else mask

    free: dict[str, np.ndarray] = {}
    typical = {name: starts[name] for name in ("sd_c", "sd_s")}
    for name, design in (("c", arrays.vulnerability_design), ("beta", arrays.survival_design)):
        size = np.abs(design).max(axis=(1, 2, 3))
        size = np.broadcast_to(size.max(axis=0), size.shape) if plan.regions else size
        # A level of a factor that a region never had is no parameter there.
        free[name], typical[name] = size > 0, 1 / np.where(size > 0, size, 1.0)
    if (survey := arrays.reporting) is not None:
        missed = anywhere((survey.trials > survey.successes).any(axis=1, keepdims=True))
        surveys = (survey.trials > 0).sum(axis=1, keepdims=True)
        several = (surveys.sum() if plan.regions else surveys) > 1
        free["reporting"] = missed
        free["sd_reporting"] = missed & (several | (model.reporting == "random"))
        starts["reporting"] = np.where(missed, starts["reporting"], _ALL_REPORTED)
    if arrays.index is not None:
        free["log_catchability"] = free["sd_index"] = anywhere(arrays.index.present.any(axis=2))
    if plan.absolute:
        free["cohorts"] = lineage.estimable
        free["oldest"] = arrays.seen[:, :, -1, 0] | lineage.observed[..., 0]
        # What the data cannot tell from the next cohort is left to that cohort entirely.
        for name in ("cohorts", "oldest"):
            starts[name] = np.where(free[name], starts[name], np.log(_SMALLEST_COHORT))

    def stack(values: dict[str, np.ndarray], default: float, of_sd: float) -> np.ndarray:
        parts = [
            np.broadcast_to(
                values.get(n, of_sd if n.startswith("sd_") else default), (count, *shape)
            )
            for n, shape in zip(plan.fixed.names, plan.fixed.shapes, strict=True)
        ]
        rows = np.concatenate([part.reshape(count, -1) for part in parts], axis=1)
        return rows[:1] if plan.regions else rows

    is_free = stack(free, 1, 1) > 0
    is_scale = plan.scales
    fixed = np.where(is_scale & ~is_free, 0.0, stack(starts, 0, _START_SD))
    for key, chosen in (("start", model.start), ("held", model.held)):
        for name, value in chosen.items():
            if name not in names:
                raise InputError(f"model {key} names no parameter '{name}'. {suggest(name, names)}")
            position = names.index(name)
            if is_scale[position] and (value < 0 or (value == 0 and key == "start")):
                raise InputError(f"model {key}: the standard deviation {name} cannot be {value}.")
            fixed[is_free[:, position] | (key == "held"), position] = value
            is_free[:, position] &= key == "start"
    floor = np.array(np.log(_SMALLEST_COHORT))
    lower = np.minimum(stack({"cohorts": floor, "oldest": floor}, -np.inf, -np.inf), fixed)
    random = np.zeros((len(fixed), plan.structure.size))
    return Setup(
        fixed, random, is_free, lower, np.full_like(lower, np.inf), stack(typical, 1, _START_SD)
    )


def _anchored(arrays: PaddedData) -> np.ndarray:
    """Harvest counts and indices give only the course of abundance; these data give its level."""
    found = np.zeros(len(arrays.real), dtype=bool)
    for marked in (arrays.telemetry, arrays.deaths):
        if marked is not None:
            found |= (marked.trials > 0).any(axis=(1, 2))
    for given in (arrays.harvest_rate, arrays.mean_harvest_rate, arrays.abundance):
        if given is not None:
            found |= given.present.any(axis=(1, 2))
    for given in (arrays.survival, arrays.mean_survival):
        if given is not None:
            natural = True if given.includes_harvest is None else given.includes_harvest == 0
            found |= (given.present.any(axis=2) & natural).any(axis=1)
    return found
