"""The animals that a quota is for, how many have been taken, and their region's forecast."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from spr._core.errors import InputError
from spr.policy.models.reconstructed.groups import Group, open_classes
from spr.reconstruction.data.harvest import sort_hunts
from spr.reconstruction.data.managed import managed_groups, named_classes
from spr.reconstruction.data.observations import Observations
from spr.reconstruction.forecast.random_numbers import RandomNumbers
from spr.reconstruction.forecast.recruitment import Recruitment, past_abundance
from spr.reconstruction.forecast.runs import Forecast
from spr.reconstruction.model import Model
from spr.reconstruction.results.outlook import Draws
from spr.reconstruction.results.result import Fit, Reconstruction
from spr.reconstruction.study.assemble import StudyTables, assemble
from spr.reconstruction.views.units import RECENT_YEARS


class Controlled(NamedTuple):
    name: str
    group: Group

    def members(self, hunts: int) -> Bool[np.ndarray, "hunt sex age"]:
        return self.group.in_hunts(max(hunts, 1))[..., 0, 0]


@dataclass(frozen=True, eq=False)
class Unit:
    """All that the advice for one region draws on.

    Attributes:
        harvest: Of the controlled group, unreported animals included.
        success: That harvest for each permit in recent years, where the permits show it.
    """

    fit: Fit
    model: Model
    data: Observations
    control: Controlled
    forecast: Forecast
    harvest: Float[np.ndarray, " year"]
    success: float | None

    @property
    def recent_harvest(self) -> float:
        recent = self.harvest[-RECENT_YEARS:]
        return float(np.nanmean(recent)) if np.isfinite(recent).any() else math.nan


def unit_of(
    result: Reconstruction, fit: Fit, words: str | None, hunts: int, numbers: RandomNumbers
) -> Unit:
    """`words` name the animals of the quota, and the forecast is for so many `hunts`."""
    model = result.regional_models.get(fit.region or "", result.model)
    tables = {n: t for n, t in result.tables.items() if n in ("harvest", "permits")}
    data = assemble(StudyTables(tables, result.ages), model, [fit.region])
    draws = numbers.draws(fit)
    recruitment = Recruitment.of(draws, past_abundance(fit.abundance_by_age, draws))
    control = _controlled(words, data, model, draws)
    forecast = Forecast.of(draws, recruitment, numbers, hunts)

    rates = fit.sampling[fit.sampling["rate"] == "reported"]
    reported = rates.groupby("year")["estimate"].mean().reindex(data.years).fillna(1.0).to_numpy()
    harvest = pd.Series(past_harvest(data, control)[0] / reported, data.years)
    # In a joint fit, a region has estimates for years beyond its own harvest.
    harvest = harvest.reindex(range(data.years[0], draws.year + 1))
    recorded = _success_of_permits(data, control)
    success = recorded / reported[-RECENT_YEARS:].mean() if recorded else None
    return Unit(fit, model, data, control, forecast, harvest.to_numpy(), success)


def _controlled(words: str | None, data: Observations, model: Model, draws: Draws) -> Controlled:
    """By default the managed class; without one, the females, or all where sexes are not apart."""
    if words is None:
        managed = list(managed_groups(data, model))
        if len(managed) > 1:
            raise InputError(f"say with --control whose quota to set: {' or '.join(managed)}.")
        words = managed[0] if managed else "female" if len(data.sexes) > 1 else "all"
    hunt, rest = _split_hunt(words, draws.hunts)
    try:
        members = named_classes(rest or "all", data.sexes, data.ages, model.age_groups)
    except InputError as error:
        hunts = f", or a hunt ({', '.join(draws.hunts)})" * bool(draws.hunts)
        hint = f"It can be all, female, antlerless, another sex or age{hunts}."
        raise InputError(f"control: {error.cause} {hint}") from None
    if members.all():
        members = open_classes(draws)
    group = Group.of(members)._replace(hunt=hunt)
    if group.hunt_was_closed(draws):
        raise InputError(f"control: '{words}' had no season in {draws.year} to go by.")
    return Controlled(words, group)


def _split_hunt(words: str, hunts: tuple[str, ...]) -> tuple[int | None, str]:
    """The hunt that the words begin with, if any, and the rest of them."""
    spaced = words.replace("_", " ").strip().lower()
    for place, name in sorted(enumerate(hunts), key=lambda item: -len(item[1])):
        name = name.replace("_", " ").lower()
        if f"{spaced} ".startswith(f"{name} "):
            return place, spaced.removeprefix(name).strip()
    return None, words


def past_harvest(data: Observations, control: Controlled) -> Float[np.ndarray, "region year"]:
    """The group's recorded harvest; NaN in a year for which a part of it is not known."""
    harvest = sort_hunts(data, len(data.years))
    members = control.members(len(data.hunts.names) if data.hunts else 1)
    members = members.reshape(-1, len(data.ages), 1)
    known = harvest.seen | (harvest.tallied | ~harvest.is_open)[:, :, None]
    return np.where(members, np.where(known, harvest.by_age, np.nan), 0.0).sum(axis=(1, 2))


def _success_of_permits(data: Observations, control: Controlled) -> float | None:
    """Animals recorded for each permit in the last years, if some permits are just this group's."""
    if data.permits is None:
        return None
    members = control.members(data.permits.members.shape[1])
    inside = ~(data.permits.members & ~members).any(axis=(1, 2, 3))
    if not np.array_equal(data.permits.members[inside].any(axis=0), members):
        return None
    issued = data.permits.issued[0, inside, -RECENT_YEARS:].sum(axis=0)
    taken = past_harvest(data, control)[0, -RECENT_YEARS:]
    both = (issued > 0) & (taken >= 0)
    return float(taken[both].sum() / issued[both].sum()) if taken[both].any() else None
