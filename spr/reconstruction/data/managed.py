"""The classes whose harvest managers set, and the permits that they set it with."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from jaxtyping import Bool

from spr._core.errors import InputError
from spr.reconstruction.data.grid import PLACE, Columns, Grid, Label
from spr.reconstruction.data.harvest import by_hunt, with_hunts
from spr.reconstruction.data.observations import Observations, Permits
from spr.reconstruction.model import Model
from spr.tables.estimates.classes import NamedClasses
from spr.tables.words.text import label_key, nearest
from spr.tables.words.vocabulary import POOLED, YOUNG, meaning

Members = Bool[np.ndarray, "sex age"]


def named_classes(
    words: str, sexes: Sequence[Label], ages: Sequence[str], age_groups: Mapping[str, Sequence[str]]
) -> Members:
    """The classes of `all`, `antlerless`, `antlered`, a sex, an age, or several joined by ' + '.

    A sex alone has all its ages, and a word such as doe or bull leaves out the young of the year.
    """
    parts = [part.strip() for part in words.split(" + ")]
    if len(parts) > 1:
        return np.any([named_classes(part, sexes, ages, age_groups) for part in parts], axis=0)
    sex, age = np.meshgrid(np.array(sexes, object), range(len(ages)), indexing="ij")
    word = words.strip().lower()
    if word in POOLED:
        return age >= 0
    if word in ("antlerless", "antlered"):
        first = meaning(ages[0])
        has_young = len(ages) > 1 and (first is None or first.rank in (None, YOUNG))
        if "female" not in sexes and "male" not in sexes:
            raise InputError(f"'{words}' needs a harvest that is split by sex.")
        antlered = (sex == "male") & (age >= has_young)
        members = antlered if word == "antlered" else ~antlered
        if not members.any():
            raise InputError(f"the harvest has no {word} animals.")
        return members
    if word in sexes or word.removesuffix("s") in sexes:
        return (sex == word) | (sex == word.removesuffix("s"))
    return NamedClasses(sexes, ages, age_groups).named(words)


def managed_groups(data: Observations, model: Model) -> dict[str, Members]:
    """The groups that the model calls managed or, if it names none, those that have permits."""
    if not model.managed:
        permits = data.permits
        if permits is None:
            return {}
        return dict(zip(permits.names, permits.members.max(axis=1), strict=True))
    try:
        groups = {
            words: named_classes(words, data.sexes, data.ages, model.age_groups)
            for words in model.managed
        }
    except InputError as error:
        raise InputError(f"managed: {error.cause}") from None
    if np.sum(list(groups.values()), axis=0).max() > 1:
        raise InputError("managed: two of these groups share some animals. Name each class once.")
    return groups


def sets_females_apart(data: Observations, model: Model) -> bool:
    """Whether some managed group has the oldest females and not the oldest males.

    Only then has the user said whose hunt it is that changes when the sexes' harvests move apart.
    """
    female = np.array([sex == "female" for sex in data.sexes])
    groups = managed_groups(data, model).values()
    return any(np.array_equal(members[:, -1], female) for members in groups)


def drifting_groups(data: Observations, model: Model) -> dict[str, Members]:
    """The groups with a drift of their own; none where it is just each sex that has one."""
    groups = managed_groups(data, model)
    if len(data.sexes) == 1 or sets_females_apart(data, model):
        return groups
    # Whole sexes have their own drifts already.
    by_age = {name: own for name, own in groups.items() if np.ptp(own * 1, axis=1).any()}
    sexes = {str(sex): named_classes(str(sex), data.sexes, data.ages, {}) for sex in data.sexes}
    return sexes | by_age if by_age else {}


def with_permits(data: Observations, table: Columns, grid: Grid) -> Observations:
    """Add the tidy table of permits. Rows that name no class are those of the managed classes."""
    hunts = data.hunts.names if data.hunts else (None,)
    words = table.get("class", [None] * len(table["sex"]))
    of_row = list(zip(table["sex"], table["age"], words, _hunts_of(table, hunts), strict=True))
    series = sorted(set(of_row), key=str)
    stated = managed_groups(data, grid.model)
    members, names = [], []
    for sex, age, word, hunt in series:
        name = word or " ".join(filter(None, [age, sex]))
        if not name and len(stated) > 1:
            cause = "several groups are managed, so each row must say its sex or age."
            raise InputError(cause, "permits")
        if word:
            try:
                classes = named_classes(word, data.sexes, data.ages, grid.model.age_groups)
            except InputError as error:
                cause = f"{error.cause} If they are for all of it, call them only 'permits'."
                raise InputError(cause, "permits") from None
        elif name:
            classes = grid.members(age, sex)
        else:
            name, classes = next(iter(stated.items()), ("all", grid.members(None, None)))
        names.append(name)
        members.append([classes & (hunt in (None, own)) for own in hunts])
    issued = np.full((grid.regions, len(series), len(grid.years)), np.nan)
    places = np.array([series.index(key) for key in of_row], int)
    issued[table[PLACE], places, grid.year_index(table)] = table["permits"]
    if np.einsum("rsy,shga->rhgay", ~np.isnan(issued), np.array(members, int)).max() > 1:
        cause = "two series of permits cover the same animals in the same hunt. Add them up."
        raise InputError(cause, "permits")
    permits = Permits(issued, np.array(members), tuple(names))
    return replace(_closed_without_permits(data, permits), permits=permits)


def _hunts_of(table: Columns, hunts: tuple[Label, ...]) -> list[Label]:
    """Each row's hunt in the harvest's spelling, or None for all of them."""
    known = {label_key(name): name for name in hunts if name}
    labels = [None if pd.isna(label) else label for label in table.get("hunt", table["name"])]
    for label in labels:
        if label and label_key(label) not in known:
            hint = nearest(label, known.values()) if known else "It has one hunt: add the rows up."
            raise InputError(f"the harvest has no hunt '{label}'. {hint}", "permits", column="hunt")
    return [label and known[label_key(label)] for label in labels]


def _closed_without_permits(data: Observations, permits: Permits) -> Observations:
    """A hunt with no permits for any animal of a sex is closed to that sex."""
    records = by_hunt(data)
    none = permits.none().reshape(records.aged.shape)
    closed, killed = none.all(axis=2), (none & (records.aged > 0)).any(axis=2)
    if records.total is not None:
        killed |= closed & (records.total > 0)
    for region, _, year in np.argwhere(killed)[:1]:
        name = data.regions[region] if data.regions else None
        raise InputError(
            f"there are 0 permits for {data.years[year]}{f' in {name}' if name else ''}, but those "
            "animals were harvested. If they could be taken without a permit, the permits do not "
            "measure their hunt: leave the table out, and name the class with --managed.",
            "permits",
            column="permits",
        )
    if records.effort is None or not closed.any():
        return data
    records = replace(records, effort=np.where(closed, 0.0, records.effort))
    return records if data.hunts is None else with_hunts(records, data.hunts.names)
