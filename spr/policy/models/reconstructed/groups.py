"""Parts of the harvest that a policy sets or reports: by sex, age, hunt, or the user's groups."""

import re
from collections.abc import Collection, Mapping
from itertools import combinations
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from spr._core.errors import InputError, suggest
from spr._core.settings import Settings
from spr.policy.parameters import LARGEST, PolicyParameter

if TYPE_CHECKING:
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


class Group(NamedTuple):
    """Some classes, in one hunt or in all. Tuples keep it hashable."""

    members: tuple[tuple[bool, ...], ...]  # (sex, age)
    hunt: int | None = None

    @classmethod
    def of(cls, members: np.ndarray) -> "Group":
        return cls(tuple(map(tuple, members.tolist())))

    @property
    def mask(self) -> np.ndarray:
        """(sex, age, 1, 1), to go with the population."""
        return np.array(self.members)[..., None, None]

    def in_hunts(self, count: int) -> np.ndarray:
        """The mask with a leading axis of hunts."""
        return np.array([self.mask & (self.hunt in (None, hunt)) for hunt in range(count)])


class Control(NamedTuple):
    name: str
    kind: str
    group: Group


def split_key(key: str) -> tuple[str, str] | None:
    """The group and the kind of a key such as `female_quota`."""
    found = re.fullmatch(f"(.+)_({'|'.join(KINDS)})", key)
    return (found[1], found[2]) if found else None


def read_groups(table: Settings, draws: "Draws") -> dict[str, Group]:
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
    groups: Mapping[str, Group], keys: Collection[str], draws: "Draws", file: str | None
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
    return tuple(controls)


def open_classes(draws: "Draws") -> np.ndarray:
    """(sex, age): those whose season was open in the last year, or all if none was."""
    is_open = (draws.effort > 0) | (not draws.effort.any())
    return np.broadcast_to(is_open[:, None], draws.abundance.shape[1:])


def quotas(controls: Collection[Control]) -> list[Control]:
    return [control for control in controls if control.kind == QUOTA]
