"""From observations and a model to what the engine takes: a plan, arrays and start values."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Literal

import numpy as np
from jaxtyping import Bool, Float, Shaped
from numpy.typing import ArrayLike

from spr._core.errors import InputError, suggest
from spr.laplace.batches import take
from spr.laplace.problem import Setup
from spr.reconstruction.data.design import Design, build_design
from spr.reconstruction.data.harvest import Lineage, PaddedHarvest, sort_harvest, trace_cohorts
from spr.reconstruction.data.observations import Observations
from spr.reconstruction.data.padded import Frame, PaddedData, pad_data
from spr.reconstruction.data.parameters import Guess, Parameter, standard_deviation
from spr.reconstruction.data.plan import Plan, age_labels, grouping, layout, padded_years
from spr.reconstruction.data.suitability import as_modelled, check_one_class
from spr.reconstruction.dynamics.links import survival_link
from spr.reconstruction.fitting.scaling import Units, rescale
from spr.reconstruction.fitting.start import (
    catch_curve,
    even_coefficients,
    evidence_of,
    guess_rates,
    log_vulnerability,
)
from spr.reconstruction.likelihood.objective import LIKELIHOODS, Given
from spr.reconstruction.likelihood.penalties import Priors
from spr.reconstruction.likelihood.state_space_parameters import (
    centred,
    start_states,
    yearly_states,
)
from spr.reconstruction.model import Model, stated_terms
from spr.reconstruction.sources.base import CatchCurve, Evidence, RandomEffects
from spr.reconstruction.sources.index import IndexSource, with_catchability
from spr.reconstruction.sources.rates import with_assumed_rates
from spr.reconstruction.sources.registry import sources_in

FEWEST_YEARS = 3
# About how many arrays the size of the harvest table are alive at once for each direction of
# differentiation: while optimizing, and for the standard errors.
_ARRAYS_PER_SEED, _ARRAYS_PER_EFFECT = 100, 30
_USUAL_MEMORY = 16 * 2**30  # on Windows, where the standard library cannot tell
_MEMORY_VARIABLE = "SPR_MEMORY_GB"


@dataclass(frozen=True)
class Prepared:
    """Regions as fits: one in a joint model, and otherwise one for each region."""

    model: Model
    observations: Observations
    plan: Plan
    harvest: PaddedHarvest
    lineage: Lineage
    arrays: PaddedData  # with a row for each region
    names: tuple[str, ...]
    units: Units
    setup: Setup  # with a row for each fit
    given: Given  # likewise
    effort_unit: Float[np.ndarray, "region sex"]  # the user's effort that counts as 1
    curve: CatchCurve
    evidence: dict[str, Evidence]  # of each source
    anchored: Bool[np.ndarray, " region"]  # it has data of its own on the level of abundance
    marked_animals: Float[np.ndarray, " region"]  # about how many would tell as much as those data

    @property
    def frame(self) -> Frame:
        return Frame(self.model, self.plan, self.observations, self.harvest, self.lineage)

    @property
    def saturated(self) -> bool:
        """Whether the harvest tells of each cohort's size through one ratio alone."""
        plan = self.plan
        return plan.absolute and plan.followed == 1 and not plan.catch_effort

    @property
    def models_survival(self) -> bool:
        """One class of one sex has only its growth, unless some data measure survival."""
        return self.plan.sexes > 1 or _shows_survival(self.observations)

    def fit_of(self, region: int) -> int:
        return 0 if self.plan.regions else region

    def caveats(self, kind: Literal["warning", "assumption"], region: int) -> Iterator[str]:
        """What the sources have to say of one region."""
        for source, observed in sources_in(self.observations.sources):
            found = source.caveats(observed, self.arrays.sources[source.name], self.frame, region)
            yield from (caveat.text for caveat in found if caveat.kind == kind)

    def starting_at(self, fixed: Float[np.ndarray, "fit parameter"]) -> "Prepared":
        setup = self.setup
        fixed = np.clip(np.where(setup.free, fixed, setup.fixed), setup.lower, setup.upper)
        return replace(self, setup=setup._replace(fixed=fixed))


def prepare(
    data: Observations, model: Model, *, years: int | None = None, harvest_factor: float = 1.0
) -> Prepared:
    """`years` pads further than needed, so that a shortened series reuses a compiled model."""
    data = with_assumed_rates(data, model)
    _check(data, model)
    data = as_modelled(data, model)
    frame, effort_unit = _frame(data, model, years or padded_years(len(data.years)))
    likelihood = LIKELIHOODS[model.likelihood]
    sources = {source.name: source.pad(found, frame) for source, found in sources_in(data.sources)}
    curve = catch_curve(frame, sources.get("reporting"))
    evidence = evidence_of(sources, frame, curve)
    last_survival = any(source.last_survival for source in evidence.values())
    c, beta = _designs(data, model, last_survival)
    arrays = pad_data(frame, (c.matrix, beta.matrix), likelihood.pad(frame), sources)

    guess = guess_rates(frame, arrays, curve, evidence.values(), harvest_factor)
    parameters = list(_rate_parameters(frame, arrays, guess, c.suffixes, beta.suffixes))
    effects: list[RandomEffects] = []
    anchored = np.zeros(len(data), dtype=bool)
    for source, padded in sources_in(sources):
        if isinstance(source, IndexSource):
            sources[source.name] = padded = with_catchability(padded, guess)
        declared = list(source.parameters(padded, frame, guess))
        parameters += [one for one in declared if isinstance(one, Parameter)]
        effects += [one for one in declared if isinstance(one, RandomEffects)]
        anchored |= evidence[source.name].fixes_level
    if model.state_space:
        arrays = arrays._replace(own=centred(arrays.own, frame, guess))
    parameters += likelihood.parameters(frame, guess)

    plan = _with_layouts(frame, arrays, parameters, effects)
    _refuse_too_large(plan)
    names = tuple(label for parameter in parameters for label in parameter.labels)
    setup = _setup(
        plan, parameters, len(data), start_states(frame, guess) if plan.state_space else {}
    )
    given = _with_users_values(setup, plan, model, names)
    real = len(data.years)
    arrays, setup, units = rescale(plan, arrays, setup, given, real, real - (not last_survival))
    fit_data = _given(plan, model, parameters, arrays, setup)
    return Prepared(
        model=model,
        observations=data,
        plan=plan,
        harvest=frame.harvest,
        lineage=frame.lineage,
        arrays=arrays,
        names=names,
        units=units,
        # The other models' standard deviations start near their optimum, and logs slow them down.
        setup=setup._replace(positive=fit_data.penalized & plan.state_space),
        given=fit_data,
        effort_unit=effort_unit,
        curve=curve,
        evidence=evidence,
        anchored=anchored,
        marked_animals=guess.marked_animals,
    )


def _check(data: Observations, model: Model) -> None:
    if len(data.ages) < 2:
        check_one_class(data, model)
    if len(data.years) < FEWEST_YEARS:
        raise InputError(f"a reconstruction needs at least {FEWEST_YEARS} years.", "harvest")
    for source, _ in sources_in(data.sources):
        source.check_ages(data.ages)
    if model.joint and len(data) < 2:
        raise InputError("a joint fit needs a region column with two or more regions.", "harvest")
    if model.joint and model.joint_effort == "absolute":
        lacking = data.effort is None or not (data.effort > 0).any(axis=2).all()
        if lacking:
            raise InputError('joint_effort = "absolute" needs effort for every region.', "harvest")


def _frame(
    data: Observations, model: Model, years: int
) -> tuple[Frame, Float[np.ndarray, "region sex"]]:
    """The sorted harvest and the model's shape, and the effort that counts as 1."""
    harvest = sort_harvest(data, years)
    unit = np.ones_like(harvest.mean_effort)
    if model.joint and model.joint_effort == "relative":
        unit = harvest.mean_effort
        harvest = harvest._replace(effort=harvest.effort / unit[..., None], mean_effort=unit / unit)
    pooled = model.pooled_oldest and len(data.ages) > 1
    lineage = trace_cohorts(harvest, pooled, model.absolute, len(data.years))
    if model.state_space:
        real = np.arange(years) < len(data.years)
        lineage = lineage._replace(known=np.broadcast_to(real, lineage.known.shape))
    labels = age_labels(model, data.ages)
    of_survival = model.random_survival if _shows_survival(data) else "none"
    vulnerability, survival = (
        grouping(choice if model.random else "none", data.sexes, labels)
        for choice in (model.random_vulnerability, of_survival)
    )
    plan = Plan(
        likelihood=model.likelihood,
        catch_effort=model.catch_effort,
        pooled=model.pooled_oldest,
        seasons=model.seasons,
        sexes=len(data.sexes),
        ages=len(data.ages),
        years=years,
        regions=len(data) if model.joint else 0,
        vulnerability=vulnerability,
        survival=survival,
    )
    return Frame(model, plan, data, harvest, lineage), unit


def _shows_survival(data: Observations) -> bool:
    """Without ages survival is a hidden part of growth, unless some data measure it."""
    return len(data.ages) > 1 or any(s.measures_survival for s, _ in sources_in(data.sources))


def _designs(data: Observations, model: Model, last_survival: bool) -> tuple[Design, Design]:
    labels, joint = age_labels(model, data.ages), model.joint
    return (
        build_design(stated_terms(model.vulnerability), data, labels, joint=joint),
        build_design(
            stated_terms(model.survival), data, labels, joint=joint, last_needed=last_survival
        ),
    )


def _rate_parameters(
    frame: Frame, arrays: PaddedData, guess: Guess, c: Sequence[str], beta: Sequence[str]
) -> Iterator[Parameter]:
    """The coefficients of vulnerability and survival, which have these suffixes, and their SDs."""
    plan = frame.plan
    for name, suffixes, design, link in (
        ("c", c, arrays.vulnerability_design, log_vulnerability(frame, guess.harvest)),
        ("beta", beta, arrays.survival_design, survival_link(guess.survival, plan.seasons)),
    ):
        size = np.abs(design).max(axis=(1, 2, 3))
        size = size.max(axis=0) if plan.regions else size
        if name == "beta" and plan.sexes == 1 and not _shows_survival(frame.observations):
            size = 0 * size
        yield Parameter(
            name,
            [name + suffix for suffix in suffixes],
            even_coefficients(frame, design, link),
            # A category of a factor that a region never had is no parameter there.
            free=size > 0,
            typical=1 / np.where(size > 0, size, 1.0),
        )
    yearly = {"sd_c": plan.vulnerability, "sd_s": plan.survival}
    for name, classes in yearly.items():
        labels = [name + suffix for suffix in classes.suffixes]
        yield standard_deviation(name, labels, guess.variation[:, None])
    if plan.regions:
        joint = [f"{name}_region" for name in yearly]
        joint += [f"{name}_year" for name, classes in yearly.items() if classes.count]
        yield from (standard_deviation(name, [name]) for name in joint)


def _with_layouts(
    frame: Frame,
    arrays: PaddedData,
    parameters: Sequence[Parameter],
    effects: Sequence[RandomEffects],
) -> Plan:
    plan, sources = frame.plan, frame.observations.sources
    joint, c, beta = bool(plan.regions), plan.vulnerability.count, plan.survival.count
    yearly = yearly_states(frame) if plan.state_space else {}
    yearly |= {"c": c, "effort": arrays.effort_sd is not None}
    regional = {"c": 1, "beta": 1}
    for name, count, each in effects:
        (yearly if each == "year" else regional)[name] = count
    # One survey usually gives both sexes' totals, so they share its error.
    yearly |= {"total": arrays.total_cv is not None, "beta": beta}
    shared = {"c": c > 0, "beta": beta > 0, "drift": plan.state_space}
    return replace(
        plan,
        fixed=layout({parameter.name: len(parameter.labels) for parameter in parameters}),
        yearly=layout(yearly),
        regional=layout(regional if joint else {}),
        shared=layout({name: plan.years * joint * used for name, used in shared.items()}),
        # The mean harvest rate under quotas depends on every year's animals.
        dense=any(source.spans_years for source, _ in sources_in(sources))
        or (plan.ages == 1 and "harvest_rate" in sources),
    )


def _stacked(
    plan: Plan,
    parameters: Sequence[Parameter],
    regions: int,
    part: Callable[[Parameter], ArrayLike],
) -> Shaped[np.ndarray, "fit parameter"]:
    """One part of every parameter, with a row for each fit."""
    columns = [np.broadcast_to(part(one), (regions, len(one.labels))) for one in parameters]
    return np.concatenate(columns, axis=1)[: 1 if plan.regions else None]


def _setup(
    plan: Plan, parameters: Sequence[Parameter], regions: int, states: dict[str, np.ndarray]
) -> Setup:
    fixed, free, lower, typical = (
        _stacked(plan, parameters, regions, attrgetter(part))
        for part in ("start", "free", "lower", "typical")
    )
    random = np.zeros((len(fixed), plan.structure.size))
    for name, start in states.items():
        random[:, plan.in_each_year([name])] = start.swapaxes(1, 2).reshape(len(fixed), -1)
    return Setup(fixed, random, free, lower, np.full_like(lower, np.inf), typical)


def _given(
    plan: Plan, model: Model, parameters: Sequence[Parameter], arrays: PaddedData, setup: Setup
) -> Given:
    rate, mean, scale, heavy_tailed = (
        _stacked(plan, parameters, len(arrays.real), attrgetter(part))
        for part in ("penalty_rate", "prior.mean", "prior.scale", "prior.heavy_tailed")
    )
    return Given(
        regions=take(arrays, np.newaxis) if plan.regions else arrays,
        penalty_rate=rate * setup.free * (model.variance == "penalized"),
        priors=Priors(mean, setup.free / scale, heavy_tailed) if np.isfinite(scale).any() else None,
        constraint=np.zeros_like(setup.fixed),
        target=np.zeros(len(setup.fixed)),
    )


def _with_users_values(setup: Setup, plan: Plan, model: Model, names: Sequence[str]) -> Setup:
    """Apply the model's `start` and `held`."""
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"two parameters would be named '{name}'; rename an age or covariate.")
    fixed, free = setup.fixed.copy(), setup.free.copy()
    for key, chosen in (("start", model.start), ("held", model.held)):
        for name, value in chosen.items():
            if name not in names:
                raise InputError(f"model {key} names no parameter '{name}'. {suggest(name, names)}")
            position = names.index(name)
            if plan.scales[position] and (value < 0 or (value == 0 and key == "start")):
                raise InputError(f"model {key}: the standard deviation {name} cannot be {value}.")
            fixed[free[:, position] | (key == "held"), position] = value
            free[:, position] &= key == "start"
    return setup._replace(fixed=fixed, free=free, lower=np.minimum(setup.lower, fixed))


def _refuse_too_large(plan: Plan) -> None:
    """A model that would not fit in memory is refused before any time is spent on it."""
    needed, allowed = _memory_needed(plan), _memory_allowed()
    if needed <= allowed:
        return
    ways = ["read fewer years (--years)", "pool the oldest ages"]
    if max(plan.vulnerability.count, plan.survival.count) > 1:
        ways.append('give random_vulnerability and random_survival as "shared", or use age_groups')
    if plan.regions:
        ways.append("fit the regions one by one (--no-joint)")
    raise InputError(
        f"this model has {plan.structure.size:,} random effects and would need about "
        f"{needed / 2**30:,.1f} GB of memory, over the {allowed / 2**30:,.1f} GB that it may use. "
        f"To make it smaller: {'; '.join(ways)}. {_MEMORY_VARIABLE} sets another limit."
    )


def _memory_needed(plan: Plan) -> float:
    """An estimate in bytes, for one fit."""
    regions, structure, fixed = max(plan.regions, 1), plan.structure, len(plan.fixed.labels)
    # Cohorts that begin before the first year widen the table of the cohort likelihoods.
    years = plan.years if plan.state_space else plan.years + plan.ages
    cells = regions * plan.sexes * plan.ages * years
    effects = structure.seed_count if plan.regions else structure.size
    arrays = max(_ARRAYS_PER_SEED * (structure.seed_count + fixed), _ARRAYS_PER_EFFECT * effects)
    return 8.0 * cells * arrays


def _memory_allowed() -> float:
    """Half of what the machine and this process's limit allow, or what the user allows."""
    if stated := os.environ.get(_MEMORY_VARIABLE):
        try:
            return float(stated) * 2**30
        except ValueError:
            raise InputError(f"{_MEMORY_VARIABLE} must be a number, not '{stated}'.") from None
    if sys.platform == "win32":
        return _USUAL_MEMORY / 2
    import resource

    machine = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return (machine if limit == resource.RLIM_INFINITY else min(machine, limit)) / 2
