"""The state-space model's own data, parameters, priors and start values.

The priors shrink what the data cannot determine, whose doubt then widens the intervals. None of
them says how large the population is.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from spr._core.errors import InputError
from spr.reconstruction.data.design import build_design
from spr.reconstruction.data.harvest import masked_mean
from spr.reconstruction.data.managed import drifting_groups
from spr.reconstruction.data.padded import Frame, pad_design
from spr.reconstruction.data.parameters import Guess, Parameter, Prior, standard_deviation
from spr.reconstruction.data.plan import age_labels
from spr.reconstruction.data.suitability import known_removals
from spr.reconstruction.dynamics.yearly_step import sex_contrasts
from spr.reconstruction.likelihood.harvest_counts import HarvestCounts, pad_counts
from spr.reconstruction.likelihood.hunts import hunt_effects, hunt_parameters
from spr.reconstruction.model import is_automatic

DRIFTS = ("drift", "drift_class", "drift_hunt")
STATES = ("log_animals", "level", *DRIFTS)
# Each standard deviation has a gamma prior with shape 2, whose mode is one over this rate.
PRIOR_RATES = {
    "sd_recruits": 3.0,
    "sd_level": 10.0,
    "sd_process": 12.0,
    "sd_shares": 8.0,
    "sd_drift": 10.0,
    "sd_drift_year": 10.0,
}
# Without ages the recruits' parameters are those of growth, which varies far less: name and rate.
_WITHOUT_AGES = {"sd_recruits": ("sd_growth", 12.0), "sd_level": ("sd_growth_drift", 50.0)}
# The same rates for how the classes drift apart: the sexes, or the managed classes from the rest.
_SEXES_DRIFT, _MANAGED_DRIFT, _CLASS_NOISE = 7.0, 5.0, 6.0
# The log of the ratio of two standard deviations that have the same gamma prior varies this much.
_DRIFT_RATIO = Prior(0.0, 1.14)
# The scale of the difference between the two youngest classes; it shrinks with age.
_AGE_STEP = 0.5
# The scale of the difference between the sexes, in vulnerability and in survival.
_SEX_STEP = {"c": 1.0, "beta": 0.5}
_EFFORT_POWER = Prior(1.0, 0.5)
# Zero is recruitment that ignores the number of breeders, and one is in proportion to it.
_BREEDER_POWER = Prior(0.5, 0.5)
# Without ages, this is one less the fall in growth for each unit of log abundance. Counts with
# errors tend to show density dependence where there is none, which would overstate safe harvests.
_POWER_WITHOUT_AGES = Prior(0.9, 0.1)
# One sex's quota says nothing of the other's harvest rate.
_QUOTA_STEP = 5.0
_SEX_RATIO = Prior(0.0, 0.25, heavy_tailed=True)


class StateSpaceData(NamedTuple):
    counts: HarvestCounts
    relative_log_effort: Float[np.ndarray, "*region sex year"]  # about its mean
    middle: Bool[np.ndarray, "*region year"]  # marks the middle year
    # Which differences between classes make up each class.
    class_steps: Float[np.ndarray, "*region sex age step"]
    breeds: Float[np.ndarray, "*region sex"]  # one for the sexes whose older animals breed
    recruitment_design: Float[np.ndarray, "*region year covariate"]
    # The classes that each drift moves, and each effect of a single year.
    drifting: Float[np.ndarray, "*region sex #age walk"]
    varying: Float[np.ndarray, "*region sex #age effect"]
    log_permits: Float[np.ndarray, "*region hunt sex age year"] | None  # about their mean
    # Without ages: the sexes whose harvest is a known removal, and about how many there are.
    known_removal: Bool[np.ndarray, "*region sex"] | None = None
    usual_animals: Float[np.ndarray, "*region sex"] | None = None


class _Step(NamedTuple):
    label: str
    classes: Bool[np.ndarray, "sex age"]  # those that it moves
    rank: int  # 1 for the youngest classes' step, and 0 for that between sexes


def pad(frame: Frame) -> StateSpaceData:
    harvest, count = frame.harvest, len(frame.observations)
    log_effort, years = np.log(harvest.effort), np.arange(frame.plan.years)
    steps = np.zeros((frame.plan.sexes, frame.plan.ages, 0))
    steps = np.dstack([steps, *(step.classes for step in _steps(frame))])
    drifting, varying = (np.broadcast_to(x, (count, *x.shape)) for x in _own_effects(frame))
    permits = frame.observations.permits
    return StateSpaceData(
        counts=pad_counts(frame),
        relative_log_effort=log_effort - masked_mean(log_effort, harvest.is_open),
        middle=np.tile(years == len(frame.observations.years) // 2, (count, 1)),
        class_steps=np.broadcast_to(steps, (count, *steps.shape)),
        breeds=np.tile(_breeding_sexes(frame), (count, 1)),
        recruitment_design=_recruitment_design(frame)[0],
        drifting=drifting,
        varying=varying,
        log_permits=None if permits is None else permits.relative_log(frame.plan.years),
    )


def centred(own: StateSpaceData, frame: Frame, guess: Guess) -> StateSpaceData:
    """`own` with what has to wait for the first guess of abundance."""
    if frame.plan.ages > 1:
        return own
    known = known_removals(frame.observations, frame.model)
    return own._replace(known_removal=known, usual_animals=_usual_animals(frame, guess))


def _usual_animals(frame: Frame, guess: Guess) -> Float[np.ndarray, "region sex"]:
    """The sexes start alike, since their harvests may differ far more than their numbers."""
    animals = guess.abundance[:, :, 0, : len(frame.observations.years)] + 1
    return np.repeat(animals.mean(axis=(1, 2))[:, None], frame.plan.sexes, axis=1)


def _own_effects(
    frame: Frame,
) -> tuple[Float[np.ndarray, "sex #age walk"], Float[np.ndarray, "sex #age effect"]]:
    """The classes that have a drift of their own, and those that have a yearly effect.

    The data cannot tell whose hunt has changed. Where the agency can, only the managed classes
    depart from the rest; otherwise either sex may.
    """
    sexes, managed = frame.plan.sexes, drifting_groups(frame.observations, frame.model)
    if managed and sexes * frame.plan.ages > 1:
        drifting = varying = np.stack(list(managed.values()), axis=-1).astype(float)
    else:
        drifting = np.eye(sexes)[:, None, : sexes * (sexes > 1)]
        varying = sex_contrasts(sexes)[:, None]
    # Effects by sex may be in the model already, or all may have been ruled out.
    return drifting, varying if frame.plan.vulnerability.sexes == 1 else varying[..., :0]


def _class_parameters(frame: Frame) -> Iterator[Parameter]:
    """The sizes of `_own_effects`."""
    data, (drifting, varying) = frame.observations, _own_effects(frame)
    if managed := drifting_groups(data, frame.model):
        names = [f"managed_{name}" for name in managed] if len(managed) > 1 else ["managed"]
        rate = _MANAGED_DRIFT
    else:
        names, rate = ["sex"], _SEXES_DRIFT
        labels = [f"log_drift_ratio_{sex}" for sex in data.sexes[1:]]
        yield Parameter("log_drift_ratio", labels, prior=_DRIFT_RATIO)
    for kind, effects, gamma in (("drift", drifting, rate), ("c", varying, _CLASS_NOISE)):
        labels = [f"sd_{kind}_{name}" for name in names] if effects.size else []
        yield standard_deviation(f"sd_{kind}_class", labels, 0.6 / gamma, penalty_rate=gamma)
    if data.permits is not None:
        log_permits = data.permits.relative_log(len(data.years))
        varies = frame.in_each_fit(np.ptp(log_permits, axis=-1) > 1e-9)[:, None] > 0
        yield Parameter("permit_power", ["permit_power"], 1.0, free=varies, prior=_EFFORT_POWER)


def _breeding_sexes(frame: Frame) -> Float[np.ndarray, " sex"]:
    female = np.array([sex == "female" for sex in frame.observations.sexes])
    return (female | ~female.any()).astype(float)


def _steps(frame: Frame) -> list[_Step]:
    """Each sex but the first differs from it, and each age group from the next older one."""
    data = frame.observations
    labels = age_labels(frame.model, data.ages)
    groups = list(dict.fromkeys(labels))
    sex, group = np.meshgrid(range(len(data.sexes)), [*map(groups.index, labels)], indexing="ij")
    steps = [_Step(str(name), sex == g, 0) for g, name in enumerate(data.sexes) if g]
    for g, name in enumerate(data.sexes):
        suffix = f"_{name}" if len(data.sexes) > 1 else ""
        for place, age in enumerate(groups[:-1]):
            steps.append(_Step(age + suffix, (sex == g) & (group <= place), place + 1))
    return steps


def _recruitment_design(
    frame: Frame,
) -> tuple[Float[np.ndarray, "region year covariate"], list[str]]:
    """The covariates and their names. They are centred, since `level` is the intercept."""
    data, formula = frame.observations, frame.model.recruitment
    design = build_design(formula, data, list(data.ages), joint=frame.model.joint)
    if design.matrix.shape[1:3] != (1, 1):
        raise InputError(f"recruitment formula '{formula}' cannot use age or sex.")
    kept = [place for place, suffix in enumerate(design.suffixes) if suffix]
    # Taking off the first year leaves exact zeros for a covariate that never changes.
    matrix = (design.matrix - design.matrix[:, :, :, :1])[..., kept]
    matrix = pad_design(matrix - matrix.mean(axis=3, keepdims=True), frame.plan.years)[:, 0, 0]
    shape = (len(data), frame.plan.years, len(kept))
    return np.broadcast_to(matrix, shape), [design.suffixes[place] for place in kept]


def yearly_states(frame: Frame) -> dict[str, int]:
    """The latent variables of each year. The oldest animals come first, which narrows the band."""
    plan, (drifting, varying) = frame.plan, _own_effects(frame)
    return {
        "log_animals": plan.ages * plan.sexes,
        "level": 1,
        "drift": 1,
        "drift_class": drifting.shape[-1],
        "c_class": varying.shape[-1],
        **hunt_effects(frame),
    }


def parameters(frame: Frame, guess: Guess) -> Iterator[Parameter]:
    model, data, steps = frame.model, frame.observations, _steps(frame)
    for rate, formula in (("c", model.vulnerability), ("beta", model.survival)):
        if is_automatic(formula):
            scale = np.array([_AGE_STEP / s.rank if s.rank else _SEX_STEP[rate] for s in steps])
            if rate == "c" and frame.plan.ages == 1:
                quotas = known_removals(data, model).any(axis=1, keepdims=True)
                scale = np.where(quotas, _QUOTA_STEP, scale)
            # A heavy tail lets hunters spare one class almost entirely.
            prior = Prior(0.0, scale, heavy_tailed=rate == "c")
            labels = [f"{rate}_step_{step.label}" for step in steps]
            yield Parameter(f"{rate}_steps", labels, prior=prior)
    yield from hunt_parameters(frame, [step.label for step in steps])

    varies = frame.in_each_fit(np.ptp(frame.harvest.effort, axis=-1) > 1e-9)[:, None] > 0
    yield Parameter("effort_power", ["effort_power"], 1.0, free=varies, prior=_EFFORT_POWER)
    has_ages = frame.plan.ages > 1
    power = _BREEDER_POWER if has_ages else _POWER_WITHOUT_AGES
    yield Parameter("breeder_power", ["breeder_power"], power.mean, prior=power)
    design, suffixes = _recruitment_design(frame)
    size = np.abs(design).max(axis=(0, 1) if frame.plan.regions else 1)
    labels = [("recruits" if has_ages else "growth") + suffix for suffix in suffixes]
    yield Parameter("recruits", labels, free=size > 0, typical=1 / np.where(size > 0, size, 1))
    labels = [f"log_sex_ratio_{sex}" for sex in data.sexes[1:] if has_ages]
    yield Parameter("log_sex_ratio", labels, prior=_SEX_RATIO)

    needed = {
        "sd_process": has_ages or frame.plan.sexes > 1,
        "sd_shares": has_ages,
        "sd_drift_year": bool(frame.plan.regions),
    }
    for name, rate_with_ages in PRIOR_RATES.items():
        label, gamma = ({} if has_ages else _WITHOUT_AGES).get(name, (name, rate_with_ages))
        if needed.get(name, True):
            yield standard_deviation(name, [label], start=0.6 / gamma, penalty_rate=gamma)
    yield from _class_parameters(frame)


def start_states(frame: Frame, guess: Guess) -> dict[str, Float[np.ndarray, "region _column year"]]:
    """The latent variables that do not start at zero."""
    real = np.arange(frame.plan.years) < len(frame.observations.years)
    if frame.plan.ages == 1:
        log_animals = np.log(
            np.fmax(_usual_animals(frame, guess)[..., None], 2 * frame.harvest.total)
        )
        usual = masked_mean(log_animals[:, :1], real)
        level = (1 - _POWER_WITHOUT_AGES.mean) * usual - np.log1p(-guess.harvest)[:, None, None]
        return {"log_animals": log_animals * real, "level": level * real}
    log_animals = np.log(guess.abundance + 0.5 / guess.recorded) * real
    oldest_first = log_animals.swapaxes(1, 2)[:, ::-1].reshape(len(log_animals), -1, len(real))
    breeders = _breeding_sexes(frame) @ np.exp(log_animals[:, :, 1:]).sum(axis=2)
    level = log_animals[:, :, 0].mean(axis=1) - _BREEDER_POWER.mean * np.log(breeders)
    return {"log_animals": oldest_first, "level": masked_mean(level[:, None], real) * real}
