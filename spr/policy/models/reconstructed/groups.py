"""Parts of the harvest that a policy sets or reports: by sex, age, hunt, or the user's groups.

`planned_rates` applies their controls. Its arrays are NumPy's or JAX's, with the axes (sex, age,
cell, run) after any of the hunts.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from spr._core.errors import InputError, suggest
from spr._core.settings import Settings
from spr.policy.models.base import LARGEST, PolicyParameter
from spr.reconstruction.dynamics.links import (
    ByHunt,
    effort_for_quota,
    harvest_rate_from,
    successive_hunts,
)
from spr.reconstruction.dynamics.yearly_step import ByClass, Number
from spr.reconstruction.forecast.runs import Runs
from spr.reconstruction.results.outlook import Draws

# The quota of all animals together has no group in its name.
QUOTA = "quota"
# What can be set for a group, as in `female_quota`.
KINDS = {
    "vulnerability": PolicyParameter(1, high=100),
    "relative_effort": PolicyParameter(1),
    QUOTA: PolicyParameter(),
    "permits": PolicyParameter(LARGEST),
}
_CLOSED = 1e-9  # a hunt's share of the hazard where it was not open


class Group(NamedTuple):
    """Some classes, in one hunt or in all. Tuples keep it hashable."""

    members: tuple[tuple[bool, ...], ...]  # (sex, age)
    hunt: int | None = None

    @classmethod
    def of(cls, members: Bool[np.ndarray, "sex age"]) -> "Group":
        return cls(tuple(map(tuple, members.tolist())))

    @property
    def mask(self) -> Bool[np.ndarray, "sex age 1 1"]:
        return np.array(self.members)[..., None, None]

    def in_hunts(self, count: int) -> Bool[np.ndarray, "hunt sex age 1 1"]:
        return np.array([self.mask & (self.hunt in (None, hunt)) for hunt in range(count)])

    def hunt_was_closed(self, draws: Draws) -> bool:
        """Whether the group is of one hunt, which took none of its classes in the last year."""
        if self.hunt is None or draws.hunt_shares is None:
            return False
        shares = np.median(draws.hunt_shares[:, self.hunt], axis=0)
        return not (shares[np.array(self.members)] > _CLOSED).any()


class Control(NamedTuple):
    name: str
    kind: str
    group: Group


def split_key(key: str) -> tuple[str, str] | None:
    """The group and the kind of a key such as `female_quota`."""
    found = re.fullmatch(f"(.+)_({'|'.join(KINDS)})", key)
    return (found[1], found[2]) if found else None


def read_groups(table: Settings, draws: Draws) -> dict[str, Group]:
    """Each sex, each age, each of both, and each group in `table`; then those in each hunt."""
    sex, age = np.indices((len(draws.sexes), len(draws.ages)))
    sexes = {word(name): sex == place for place, name in enumerate(draws.sexes) if name}
    ages = {word(name): age == place for place, name in enumerate(draws.ages)}
    usual = {**ages, **sexes, **{f"{s}_{a}": sexes[s] & ages[a] for s in sexes for a in ages}}
    own = {}
    for name in table.values:
        taken = name in usual or name in map(word, draws.hunts)
        if taken or not re.fullmatch(r"[a-z][a-z0-9_]*", name):
            raise table.error(name, "needs a new name, of small letters, digits and '_'.")
        if not (members := table.texts(name)):
            raise table.error(name, "must list at least one sex or age.")
        for member in members:
            if word(member) not in usual:
                raise table.error(name, f"cannot have '{member}'. {suggest(word(member), usual)}")
        own[name] = np.any([usual[word(member)] for member in members], axis=0)
    groups = {name: Group.of(members) for name, members in (usual | own).items()}
    by_hunt = {
        f"{word(hunt, 'hunt')}_{name}".rstrip("_"): group._replace(hunt=place)
        for place, hunt in enumerate(draws.hunts)
        for name, group in {"": Group.of(sex >= 0), **groups}.items()
    }
    return by_hunt | groups


def word(label: str, kind: str = "age") -> str:
    """A label as part of a key: the age "1.5" is `age_1_5`."""
    text = re.sub(r"\W+", "_", label.lower()).strip("_")
    return f"{kind}_{text}" if text[:1].isdigit() else text


def group_controls(
    groups: Mapping[str, Group], keys: Collection[str], draws: Draws, file: str | None
) -> tuple[Control, ...]:
    """Those of `keys` that set the harvest of a group. `female_vulnerability` is always there."""
    controls = []
    if QUOTA in keys:
        controls.append(Control(QUOTA, QUOTA, Group.of(open_classes(draws))))
    for key in sorted({*keys, *["female_vulnerability"] * ("female" in groups)}):
        if parts := split_key(key):
            name, kind = parts
            if name not in groups:
                hint = f"{suggest(name, groups)} Define your own under [model.groups]."
                raise InputError(f"'{key}' needs a group '{name}', and there is none. {hint}", file)
            controls.append(Control(key, kind, groups[name]))
    hunts = max(len(draws.hunts), 1)
    for one, other in combinations(quotas(controls), 2):
        if (one.group.in_hunts(hunts) & other.group.in_hunts(hunts)).any():
            cause = f"'{one.name}' and '{other.name}' both set the harvest of some animals."
            raise InputError(f"{cause} Keep one.", file)
    for control in controls:
        if control.group.hunt_was_closed(draws):
            cause = f"that hunt was not open to those animals in {draws.year}"
            raise InputError(f"'{control.name}' cannot be set: {cause}.", file)
    return tuple(controls)


def open_classes(draws: Draws) -> Bool[np.ndarray, "sex age"]:
    """Those whose season was open in the last year, or all if none was."""
    is_open = (draws.effort > 0) | (not draws.effort.any())
    return np.broadcast_to(is_open[:, None], draws.abundance.shape[1:])


def quotas(controls: Collection[Control]) -> list[Control]:
    return [control for control in controls if control.kind == QUOTA]


def planned_rates(
    present: ByClass,
    hazard: ByClass,
    if_open: ByClass,
    runs: Runs,
    controls: Sequence[Control],
    p: Mapping[str, Number | float],
) -> ByHunt:
    """The share of the animals `present` that each hunt takes, after every control of a group.

    `hazard` is that of all hunts together. A quota is shared among its classes by `if_open`, their
    hazard at the last year's effort had every season been open.
    """
    xp, shares = present.__array_namespace__(), runs.hunt_shares
    for name, kind, group in controls:
        if kind in ("vulnerability", "relative_effort"):
            power = 1 if kind == "vulnerability" or runs.effort_power is None else runs.effort_power
            shares = shares * xp.where(group.in_hunts(len(shares)), p[name] ** power, 1)
    hazards, if_open = hazard * shares, if_open * shares

    def of(kind: str, hunt: int | None) -> list[tuple[ByClass, Number | float]]:
        found = [c for c in controls if c.kind == kind and c.group.hunt == hunt]
        return [(control.group.mask, p[control.name]) for control in found]

    def regulation(hunt: int, alive: ByClass | float, own: ByClass) -> ByClass:
        for mask, quota in of(QUOTA, hunt):
            effort = effort_for_quota(present * alive * mask, if_open[hunt], quota)
            own = xp.where(mask, if_open[hunt] * effort, own)
        rate = harvest_rate_from(own)
        for mask, permits in of("permits", hunt):
            rate = rate * _cut(present * alive * rate, mask, permits)
        return rate

    for mask, quota in of(QUOTA, None):
        effort = effort_for_quota(present * mask, if_open.sum(axis=0), quota)
        hazards = xp.where(mask, if_open * effort, hazards)
    rates = successive_hunts(hazards, regulation)
    for mask, permits in of("permits", None):
        rates = rates * _cut(present * rates.sum(axis=0), mask, permits)
    return rates


def _cut(planned: ByClass, mask: ByClass, permits: Number | float) -> ByClass:
    """The share of each class's planned harvest that the permits allow."""
    xp, wanted = planned.__array_namespace__(), count(planned * mask)
    return xp.where(mask & (wanted > permits), permits / wanted, 1)


def count(animals: ByClass | ByHunt) -> Number:
    """The sum over sexes and ages, and over any hunts."""
    return animals.sum(axis=tuple(range(animals.ndim - 2)))
