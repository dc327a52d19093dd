"""Gathers a fit's last state and rates, with their covariance, for forecasts.

A covariate goes on as its own past suggests: one that persists, as habitat or a rule does, stays
where it is, and weather returns to its mean.

Each quantity here has its value first, and then its loadings on independent standard normals.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from spr.reconstruction.dynamics.local_level import level_and_noise, level_weights
from spr.reconstruction.fitting.estimates import Estimated
from spr.reconstruction.results.outlook import Outlook

Uncertain = Float[np.ndarray, "value_and_loadings *shape"]
Design = Float[np.ndarray, "sex age year column"]


class Covariates(NamedTuple):
    shift: Uncertain  # from the last year's effect to that of a usual year to come
    sd_level: Uncertain
    sd_noise: Uncertain
    persists: tuple[tuple[str, bool], ...] = ()  # by the name of each term that varies


def carried_on(design: Design, coefficients: Uncertain, names: Sequence[str]) -> Covariates:
    """The terms that persist are taken apart from the others, whose noise would hide them."""
    persists = {}
    for column in np.flatnonzero(np.ptp(design, axis=2).max(axis=(0, 1), initial=0) > 1e-9):
        sd_level, sd_noise = level_and_noise(_pattern(design[None, ..., column])[0])
        persists[int(column)] = bool(sd_level >= sd_noise or _autocorrelated(design[..., column]))
    persistent, transient = (
        _together(design[..., columns], coefficients[:, columns])
        for columns in ([c for c in persists if persists[c] == kind] for kind in (True, False))
    )
    return Covariates(
        persistent.shift + transient.shift,
        combined(persistent.sd_level, transient.sd_level),
        combined(persistent.sd_noise, transient.sd_noise),
        tuple((names[column], kind) for column, kind in persists.items()),
    )


def combined(*parts: Uncertain) -> Uncertain:
    """The standard deviation of a sum, from those of its parts."""
    sd = np.sqrt(sum(part[0] ** 2 for part in parts))
    return sum(part * part[0] for part in parts) / np.maximum(sd, 1e-300)


def _autocorrelated(values: Float[np.ndarray, "sex age year"]) -> bool:
    """Whether each year is much like the one before, as on a noisy trend."""
    series = _pattern(values[None])[0]
    return bool(series[1:] @ series[:-1] > 0.5 * series @ series)


def _pattern(effect: Float[np.ndarray, "n sex age year"]) -> Float[np.ndarray, "n year"]:
    """All classes share the covariates, so the one that they move most stands for the rest."""
    by_class = effect.reshape(len(effect), -1, effect.shape[-1])
    series = by_class[:, by_class[0].std(axis=-1).argmax()]
    return series - series.mean(axis=-1, keepdims=True)


def _together(design: Design, coefficients: Uncertain) -> Covariates:
    effect = np.einsum("gayk,nk->ngay", design - design[:, :, -1:], coefficients)
    series = _pattern(effect)
    if series[0].std() < 1e-9:
        none = np.zeros(len(effect))
        return Covariates(effect[..., -1], none, none)
    sd_level, sd_noise = level_and_noise(series[0])
    weights = level_weights(np.arange(series.shape[-1]), sd_level, sd_noise)
    scale = series @ series[0] / (series[0] @ series[0])  # 1, with the coefficients' own error
    return Covariates(effect @ weights, scale * sd_level, scale * sd_noise)


_CLOSED = -50.0  # a log hazard


def build_outlook(
    estimated: Estimated, region: int, known: Bool[np.ndarray, "sex age year"]
) -> Outlook | None:
    """`known` marks the classes and years that have an estimate."""
    prepared = estimated.prepared
    plan, data, arrays = prepared.plan, prepared.observations, prepared.arrays
    shape = (plan.sexes, plan.ages)
    complete = np.flatnonzero(known.all(axis=(0, 1)))
    if not len(complete):
        return None
    last, recruited = complete[-1], np.flatnonzero(known[:, 0].all(axis=0))
    unit, is_open = prepared.effort_unit[region], prepared.harvest.is_open[region, :, last]
    effects = [grouping.index(*shape) for grouping in (plan.vulnerability, plan.survival)]

    def in_last_year(name: str) -> Uncertain:
        both = _stacked(estimated, region, name)
        return np.broadcast_to(both[..., min(last, both.shape[-1] - 1)], (len(both), *shape)).copy()

    def deviation(
        name: str, effects: Int[np.ndarray, "sex age"], covariates: Covariates
    ) -> Uncertain:
        """The yearly standard deviation of each class, a joint fit's shared part included."""
        own, shared = (_parameter(estimated, region, part) for part in (name, f"{name}_year"))
        parts = [own[:, effects]] if own.size else []
        parts += [part[:, None, None] for part in (*shared.T, *covariates[1:3])]
        return combined(*(np.broadcast_to(part, (len(own), *shape)) for part in parts))

    of_hunting, of_survival = (
        _covariates(estimated, region, name, design[region, ..., : last + 1, :])
        for name, design in (("c", arrays.vulnerability_design), ("beta", arrays.survival_design))
    )
    log_animals, chance = _log_animals(estimated, region)
    parts = {
        "log_abundance": log_animals[..., last],
        "log_hazard": in_last_year("log_hazard"),
        "log_vulnerability": in_last_year("usual_vulnerability") + of_hunting.shift,
        "survival_link": in_last_year("usual_survival") + of_survival.shift,
        "sd_vulnerability": deviation("sd_c", effects[0], of_hunting),
        "sd_survival": deviation("sd_s", effects[1], of_survival),
        "log_recruits": log_animals[:, :, 0][..., recruited],
    }
    parts["log_hazard"][0] += np.where(is_open, 0.0, _CLOSED)[:, None]
    parts["log_vulnerability"][0] -= np.log(unit)[:, None]
    persists = of_hunting.persists + of_survival.persists
    if plan.state_space:
        # The last year's effort is taken out, which leaves the vulnerability at mean effort.
        log_effort = np.log(arrays.effort[region, :, last] / arrays.mean_effort[region])
        beyond_one = _parameter(estimated, region, "effort_power")
        beyond_one[0] -= 1
        parts["log_vulnerability"] -= (beyond_one * log_effort)[..., None]
        design = arrays.own.recruitment_design[region, None, None, : last + 1]
        of_recruits = _covariates(estimated, region, "recruits", design)
        parts |= _processes(estimated, region, last, of_recruits)
        persists += of_recruits.persists
    hunt_effort = None
    if data.hunts is not None:
        hunts = arrays.own.counts.hunts
        parts["log_hunt_hazard"] = _stacked(estimated, region, "hunt_vulnerability")[..., last]
        parts["log_hunt_hazard"][0] += np.log(hunts.effort[region, :, :, last, None])
        hunt_effort = (hunts.effort * hunts.is_open)[region, :, :, last]
    parts["next_survival_link"] = in_last_year("usual_survival")
    totals = np.nan_to_num(_stacked(estimated, region, "total")[:, recruited])
    totals[0] = np.maximum(totals[0], 1e-3)
    parts["log_totals"] = _log(totals)
    if "sd_drift_class" in plan.fixed.names:
        parts["sd_drift_class"] = _stacked(estimated, region, "sd_drift_class")
    if "sd_c_class" in plan.fixed.names:
        parts["sd_c_class"] = _parameter(estimated, region, "sd_c_class")

    stacked = np.hstack([part.reshape(len(part), -1) for part in parts.values()])
    # The last recruits appear twice, with the same chance.
    cells = np.arange(chance.size).reshape(chance.shape)
    counted = {"log_abundance": cells[..., last], "log_recruits": cells[:, 0, recruited]}
    cell = np.concatenate(
        [np.ravel(counted.get(name, np.full(part[0].shape, -1))) for name, part in parts.items()]
    )
    own = np.append(chance.ravel(), 0.0)[cell] * (cell == cell[:, None])
    spring, fall = (
        np.zeros(shape) if removals is None else removals[region, ..., last]
        for removals in (arrays.spring_removals, arrays.fall_removals)
    )
    return Outlook(
        year=int(data.years[last]),
        sexes=data.sexes,
        ages=data.ages,
        pooled_oldest=plan.pooled,
        seasons=plan.seasons,
        mean=stacked[0],
        covariance=stacked[1:].T @ stacked[1:] + own,
        recruit_years=data.years[recruited],
        vulnerability_effects=effects[0],
        survival_effects=effects[1],
        effort=arrays.effort[region, :, last] * unit * is_open,
        mean_effort=arrays.mean_effort[region] * unit,
        spring_removals=spring,
        fall_removals=fall,
        state_space=plan.state_space,
        hunts=() if data.hunts is None else data.hunts.names,
        parts=tuple((name, part.shape[1:]) for name, part in parts.items()),
        drifting=arrays.own.drifting[region] if "sd_drift_class" in parts else None,
        varying=arrays.own.varying[region] if "sd_c_class" in parts else None,
        hunt_effort=hunt_effort,
        covariates=persists,
    )


def _log_animals(
    estimated: Estimated, region: int
) -> tuple[Uncertain, Float[np.ndarray, "sex age year"]]:
    """By sex, age and year; and the variance that chance in the harvest adds to each."""
    prepared, (animals, loadings) = estimated.prepared, estimated.quantity("animals", region)
    # A class of which none was harvested counts as half an animal seen.
    detection = estimated.extras["detection"][region]
    unseen = (prepared.arrays.aged[region] == 0) & prepared.plan.scales_up_harvest
    animals = np.maximum(animals + np.where(unseen, 0.5 / detection, 0.0), 1e-3)
    chance = np.log1p(estimated.extras["class_variance"][region] / animals**2)
    return np.concatenate([np.log(animals)[None], loadings / animals]), np.where(unseen, 1, chance)


def _stacked(estimated: Estimated, region: int, name: str) -> Uncertain:
    value, loadings = estimated.quantity(name, region)
    return np.concatenate([value[None], loadings])


def _parameter(estimated: Estimated, region: int, name: str) -> Uncertain:
    """A fixed parameter, which has no columns if the model lacks it."""
    stacked = _stacked(estimated, region, "fixed")
    positions = estimated.prepared.plan.fixed.split(np.arange(stacked.shape[1]))
    return stacked[:, positions.get(name, [])]


def _log(numbers: Uncertain) -> Uncertain:
    return np.concatenate([np.log(numbers[:1]), numbers[1:] / numbers[0]])


def _covariates(estimated: Estimated, region: int, name: str, design: Design) -> Covariates:
    """Of the formula whose coefficients have this `name`, in the user's own terms."""
    prepared, coefficients = estimated.prepared, _parameter(estimated, region, name)
    places = prepared.plan.fixed.split(np.arange(len(prepared.names))).get(name, [])
    for block in prepared.units.blocks:
        if np.array_equal(block.places, places):
            transform = block.transform[prepared.fit_of(region)]
            design, coefficients = design @ np.linalg.inv(transform), coefficients @ transform.T
    return carried_on(design, coefficients, [prepared.names[place] for place in places])


def _log_escaped(estimated: Estimated, region: int, year: int) -> Uncertain:
    animals, log_hazard = (
        _stacked(estimated, region, name)[..., year] for name in ("animals", "log_hazard")
    )
    hazard = np.exp(log_hazard[0]) * estimated.prepared.harvest.is_open[region, :, year, None]
    return _log(animals) - hazard * np.concatenate([np.ones_like(log_hazard[:1]), log_hazard[1:]])


def _processes(
    estimated: Estimated, region: int, last: int, covariates: Covariates
) -> dict[str, Uncertain]:
    """What a state-space fit adds."""
    own, parameter = estimated.prepared.arrays.own, partial(_parameter, estimated, region)
    design, coefficients = own.recruitment_design[region, : last + 1], parameter("recruits")
    deviations = {
        "sd_level": [*parameter("sd_level").T, covariates.sd_level],
        "sd_recruits": [*parameter("sd_recruits").T, covariates.sd_noise],
        "sd_process": [*parameter("sd_process").T],
        "sd_drift": [*parameter("sd_drift").T, *parameter("sd_drift_year").T],
    }
    none = np.zeros(len(coefficients))
    deviations["sd_process"].append(none)
    for name in ("drift", "c"):
        deviations[f"sd_{name}_sex"] = [none, *parameter(f"sd_{name}_class").T]

    level, animals = (
        _stacked(estimated, region, name)[..., last] for name in ("effects_level", "animals")
    )
    hunted = animals.copy()
    if (removals := estimated.prepared.arrays.spring_removals) is not None:
        hunted[0] -= removals[region, ..., last]
    power = parameter("breeder_power")
    if animals.shape[2] > 1:
        log_breeders = _log(hunted[:, :, 1:].sum(axis=2) @ own.breeds[region])[:, None]
    else:
        log_breeders = _log_escaped(estimated, region, last)[:, :1, 0]
    level = level + power * log_breeders[0] + (coefficients @ design[-1])[:, None]
    level[1:] += power[0] * log_breeders[1:]
    by_sex = np.pad(parameter("log_sex_ratio"), [(0, 0), (1, 0)])
    by_sex = np.broadcast_to(by_sex, animals.shape[:2])
    level = level + covariates.shift[:, 0] + by_sex - by_sex.mean(axis=1, keepdims=True)
    # The fit's recruits are those at the hunt, and a forecast's are counted before spring removals.
    level += _log(animals[:, :, 0]) - _log(hunted[:, :, 0])
    return {name: combined(*parts) for name, parts in deviations.items()} | {
        "effort_power": parameter("effort_power")[:, 0],
        "breeder_power": power[:, 0],
        "level": level,
    }
