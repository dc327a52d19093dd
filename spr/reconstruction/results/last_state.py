"""Gathers a fit's last state and rates, with their covariance, for projections."""

from functools import partial
from typing import Any

import numpy as np

from spr.reconstruction.fitting.estimates import Estimated
from spr.reconstruction.results.outlook import Outlook


def build_outlook(estimated: Estimated, region: int, known: np.ndarray) -> Outlook | None:
    """`known` marks the classes and years, (G, A, Y), that have an estimate."""
    prepared = estimated.prepared
    plan, data, arrays = prepared.plan, prepared.observations, prepared.arrays
    shape = (plan.sexes, plan.ages)
    complete = np.flatnonzero(known.all(axis=(0, 1)))
    if not len(complete):
        return None
    last, recruited = complete[-1], np.flatnonzero(known[:, 0].all(axis=0))

    animals, loadings = estimated.quantity("animals", region)
    # A class of which none was harvested counts as half an animal seen.
    detection = estimated.extras["detection"][region]
    unseen = (arrays.aged[region] == 0) & plan.scales_up_harvest
    animals = np.maximum(animals + np.where(unseen, 0.5 / detection, 0.0), 1e-3)
    chance = estimated.extras["class_variance"][region] / animals**2
    cells = np.arange(animals.size).reshape(animals.shape)
    chosen = np.concatenate([cells[..., last].ravel(), cells[:, 0, recruited].ravel()])
    own = np.where(unseen, 1.0, np.log1p(chance)).ravel()[chosen] * (chosen == chosen[:, None])

    def in_last_year(name: str, shift: Any = 0.0) -> np.ndarray:
        both = _stacked(estimated, region, name)
        both = np.broadcast_to(both[..., min(last, both.shape[-1] - 1)], (len(both), *shape)).copy()
        both[0] += shift
        return both.reshape(len(both), -1)

    def deviation(name: str, effects: np.ndarray) -> np.ndarray:
        """The yearly standard deviation of each class, a joint fit's shared part included."""
        own, shared = (_parameter(estimated, region, part) for part in (name, f"{name}_year"))
        if not own.size:
            return np.zeros((len(own), effects.size))
        parts = [own[:, effects.ravel()], *(part[:, None] for part in shared.T)]
        return _combined(np.stack(np.broadcast_arrays(*parts), axis=-1))

    effects = [grouping.index(*shape) for grouping in (plan.vulnerability, plan.survival)]
    unit = prepared.effort_unit[region]
    is_open = prepared.harvest.is_open[region, :, last]
    counts = np.concatenate([np.log(animals)[None], loadings / animals])
    counts = counts.reshape(len(counts), -1)[:, chosen]
    size = plan.sexes * plan.ages
    vulnerability = in_last_year("usual_vulnerability", -np.log(unit)[:, None])
    processes = []
    if plan.state_space:
        # The last year's effort is taken out, which leaves the vulnerability at mean effort.
        log_effort = np.log(arrays.effort[region, :, last] / arrays.mean_effort[region])
        beyond_one = _parameter(estimated, region, "effort_power")
        beyond_one[0] -= 1
        vulnerability -= beyond_one * log_effort.repeat(plan.ages)
        processes = _processes(estimated, region, last)
    if data.hunts is not None:
        log_hazards = _stacked(estimated, region, "hunt_vulnerability")[..., last]
        log_hazards[0] += np.log(arrays.own.counts.hunts.effort[region, :, :, last, None])
        processes.append(log_hazards.reshape(len(log_hazards), -1))
    stacked = np.hstack(
        [
            counts[:, :size],
            in_last_year("log_hazard", np.where(is_open, 0.0, -50.0)[:, None]),
            vulnerability,
            in_last_year("usual_survival"),
            deviation("sd_c", effects[0]),
            deviation("sd_s", effects[1]),
            counts[:, size:],
            *processes,
        ]
    )
    covariance = stacked[1:].T @ stacked[1:]
    counted = np.r_[:size, 6 * size : 5 * size + len(chosen)]
    covariance[np.ix_(counted, counted)] += own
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
        covariance=covariance,
        recruit_years=data.years[recruited],
        vulnerability_effects=effects[0],
        survival_effects=effects[1],
        effort=arrays.effort[region, :, last] * unit * is_open,
        mean_effort=arrays.mean_effort[region] * unit,
        spring_removals=spring,
        fall_removals=fall,
        state_space=plan.state_space,
        hunts=() if data.hunts is None else data.hunts.names,
    )


def _stacked(estimated: Estimated, region: int, name: str) -> np.ndarray:
    """A quantity's values, with their loadings in the rows below."""
    value, loadings = estimated.quantity(name, region)
    return np.concatenate([value[None], loadings])


def _parameter(estimated: Estimated, region: int, name: str) -> np.ndarray:
    """The same for a fixed parameter, which has no columns if the model lacks it."""
    stacked = _stacked(estimated, region, "fixed")
    positions = estimated.prepared.plan.fixed.split(np.arange(stacked.shape[1]))
    return stacked[:, positions.get(name, [])]


def _combined(parts: np.ndarray) -> np.ndarray:
    """The standard deviation of a sum, with its loadings, from those of its parts (last axis)."""
    sd = np.sqrt(np.sum(parts[0] ** 2, axis=-1))
    return np.sum(parts * parts[0], axis=-1) / np.maximum(sd, 1e-300)


def _processes(estimated: Estimated, region: int, last: int) -> list[np.ndarray]:
    """The columns for `Processes`, in the order of its fields."""
    prepared = estimated.prepared
    parameter = partial(_parameter, estimated, region)
    # Next year's weather is unknown, so what it explained in the past counts as chance.
    design = prepared.arrays.own.recruitment_design[region, : len(prepared.observations.years)]
    explained = parameter("recruits") @ design.T / np.sqrt(len(design))
    deviations = [
        [parameter("sd_level")],
        [parameter("sd_recruits"), explained],
        [parameter("sd_process")],
        [parameter("sd_drift"), parameter("sd_drift_year")],
        [parameter("sd_drift_sex")],
        [parameter("sd_c_sex")],
    ]
    level, animals = (
        _stacked(estimated, region, name)[..., last] for name in ("effects_level", "animals")
    )
    breeders = animals[:, :, 1:].sum(axis=2) @ prepared.arrays.own.breeds[region]
    power = parameter("breeder_power")
    level = level + power * np.log(breeders[0])
    level[1:] += power[0] * breeders[1:, None] / breeders[0]
    by_sex = np.pad(parameter("log_sex_ratio"), [(0, 0), (1, 0)])
    return [
        *(_combined(np.hstack(parts))[:, None] for parts in deviations),
        parameter("effort_power"),
        power,
        level + by_sex - by_sex.mean(axis=1, keepdims=True),
    ]
