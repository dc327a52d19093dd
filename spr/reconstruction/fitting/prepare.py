"""From observations and a model to what the engine takes: a plan, arrays and start values."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any

import numpy as np

from spr._core.errors import InputError, suggest
from spr.laplace.problem import Setup
from spr.laplace.solution import take
from spr.reconstruction.data.design import Design, build_design
from spr.reconstruction.data.harvest import Lineage, PaddedHarvest, sort_harvest, trace_cohorts
from spr.reconstruction.data.observations import Observations
from spr.reconstruction.data.one_class import check_one_class
from spr.reconstruction.data.padded import Frame, PaddedData, pad_data
from spr.reconstruction.data.parameters import Guess, Parameter, standard_deviation
from spr.reconstruction.data.plan import Plan, age_labels, grouping, layout, padded_years
from spr.reconstruction.data.simplified import as_modelled
from spr.reconstruction.dynamics.links import survival_link
from spr.reconstruction.fitting.scaling import Units, rescale
from spr.reconstruction.fitting.size import refuse_too_large
from spr.reconstruction.fitting.start import even_coefficients, guess_rates, log_vulnerability
from spr.reconstruction.likelihood.objective import LIKELIHOODS, Given
from spr.reconstruction.likelihood.penalties import Priors
from spr.reconstruction.likelihood.state_space_parameters import (
    centred,
    start_states,
    yearly_states,
)
from spr.reconstruction.model import STATE_SPACE, Model, stated_terms
from spr.reconstruction.sources.estimates.assumed import with_assumed_rates
from spr.reconstruction.sources.registry import sources_in

FEWEST_YEARS = 3


@dataclass(frozen=True)
class Prepared:
    """R regions as F fits: F is 1 in a joint model, and R otherwise."""

    model: Model
    observations: Observations
    plan: Plan
    harvest: PaddedHarvest
    lineage: Lineage
    arrays: PaddedData  # (R, ...)
    names: tuple[str, ...]
    units: Units
    setup: Setup  # (F, ...)
    given: Given  # (F, ...)
    effort_unit: np.ndarray  # (R, G) the user's effort that counts as 1
    anchored: np.ndarray  # (R,) the region has data of its own on the level of abundance
    marked_animals: np.ndarray  # (R,) roughly how many would tell as much as those data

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

    def starting_at(self, fixed: np.ndarray) -> "Prepared":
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
    c, beta = _designs(data, model)
    sources = {source.name: source.pad(found, frame) for source, found in sources_in(data.sources)}
    arrays = pad_data(frame, (c.matrix, beta.matrix), likelihood.pad(frame), sources)

    guess = guess_rates(frame, arrays, harvest_factor)
    parameters = list(_rate_parameters(frame, arrays, guess, c.suffixes, beta.suffixes))
    anchored = np.zeros(len(data), dtype=bool)
    for source, padded in sources_in(sources):
        sources[source.name] = padded = source.centred(padded, guess)
        parameters += source.parameters(padded, frame, guess)
        anchored |= source.anchors(padded, frame.plan)
    if model.state_space:
        arrays = arrays._replace(own=centred(arrays.own, frame, guess))
    parameters += likelihood.parameters(frame, guess)

    plan = _with_layouts(frame, arrays, parameters)
    refuse_too_large(plan)
    names = tuple(label for parameter in parameters for label in parameter.labels)
    setup = _setup(
        plan, parameters, len(data), start_states(frame, guess) if plan.state_space else {}
    )
    given = _with_users_values(setup, plan, model, names)
    real = len(data.years)
    arrays, setup, units = rescale(
        plan, arrays, setup, given, real, real - (not _last_needed(data))
    )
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
        anchored=anchored,
        marked_animals=guess.marked_animals,
    )


def _check(data: Observations, model: Model) -> None:
    if len(data.ages) < 2:
        check_one_class(data, model)
    if len(data.years) < FEWEST_YEARS:
        raise InputError(f"a reconstruction needs at least {FEWEST_YEARS} years.", "harvest")
    for source, _ in sources_in(data.sources):
        if model.likelihood not in source.likelihoods:
            cause = f"the model {model.name} cannot use {source.label} data. Use '{STATE_SPACE}'."
            raise InputError(cause, source.name)
        source.check_ages(data.ages)
    if model.joint and len(data) < 2:
        raise InputError("a joint fit needs a region column with two or more regions.", "harvest")
    if model.joint and model.joint_effort == "absolute":
        lacking = data.effort is None or not (data.effort > 0).any(axis=2).all()
        if lacking:
            raise InputError('joint_effort = "absolute" needs effort for every region.', "harvest")


def _frame(data: Observations, model: Model, years: int) -> tuple[Frame, np.ndarray]:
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


def _last_needed(data: Observations) -> bool:
    """Whether any of the data speak of survival after the last hunt."""
    return any(source.uses_last_survival(found) for source, found in sources_in(data.sources))


def _designs(data: Observations, model: Model) -> tuple[Design, Design]:
    labels, joint = age_labels(model, data.ages), model.joint
    last_needed = _last_needed(data)
    return (
        build_design(stated_terms(model.vulnerability), data, labels, joint=joint),
        build_design(
            stated_terms(model.survival), data, labels, joint=joint, last_needed=last_needed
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
            # A level of a factor that a region never had is no parameter there.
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


def _with_layouts(frame: Frame, arrays: PaddedData, parameters: Sequence[Parameter]) -> Plan:
    plan, sources = frame.plan, list(sources_in(frame.observations.sources))
    joint, c, beta = bool(plan.regions), plan.vulnerability.count, plan.survival.count
    yearly = yearly_states(frame) if plan.state_space else {}
    yearly |= {"c": c, "effort": arrays.effort_sd is not None}
    regional = {"c": 1, "beta": 1}
    for source, observed in sources:
        yearly |= source.yearly_effects(observed, frame)
        regional |= source.regional_effects(observed, frame)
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
        dense=any(source.spans_years for source, _ in sources)
        or (plan.ages == 1 and "harvest_rate" in frame.observations.sources),
    )


def _stacked(
    plan: Plan, parameters: Sequence[Parameter], regions: int, part: Callable[[Parameter], Any]
) -> np.ndarray:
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
