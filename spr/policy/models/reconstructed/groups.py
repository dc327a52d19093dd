"""Groups of animals whose harvest a policy sets or reports: sexes, ages, and the user's own."""

import re
from collections.abc import Collection, Mapping
from itertools import combinations
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from spr._core.errors import InputError, suggest
from spr._core.settings import Settings
from spr.policy.parameters import LARGEST, Parameter

if TYPE_CHECKING:
    from spr.reconstruction.results.outlook import Draws

# What can be set for a group, as in `female_quota`.
KINDS = {
    "vulnerability": Parameter(1, high=100),
    "quota": Parameter(),
    "permits": Parameter(LARGEST),
}
# The quota of all animals together has no group in its name.
QUOTA = "quota"


class Group(NamedTuple):
    """The name of a control or an output, and its classes. Tuples keep it hashable."""

    name: str
    members: tuple[tuple[bool, ...], ...]  # (sex, age)

    @classmethod
    def of(cls, name: str, members: np.ndarray) -> "Group":
        return cls(name, tuple(map(tuple, members.tolist())))

    @property
    def kind(self) -> str:
        return self.name.rpartition("_")[2]

    @property
    def mask(self) -> np.ndarray:
        """(sex, age, 1, 1), to go with the population."""
        return np.array(self.members)[..., None, None]


def read_groups(table: Settings, draws: "Draws") -> dict[str, np.ndarray]:
    """The classes, (sex, age), of each sex, each age, each of both, and each group in `table`."""
    sex, age = np.indices((len(draws.sexes), len(draws.ages)))
    sexes = {_word(name): sex == place for place, name in enumerate(draws.sexes) if name}
    ages = {_word(name): age == place for place, name in enumerate(draws.ages)}
    usual = {**ages, **sexes, **{f"{s}_{a}": sexes[s] & ages[a] for s in sexes for a in ages}}
    own = {}
    for name in table.values:
        if name in usual or not re.fullmatch(r"[a-z][a-z0-9_]*", name):
            raise table.error(name, "needs a new name, of small letters, digits and '_'.")
        if not (members := table.texts(name)):
            raise table.error(name, "must list at least one sex or age.")
        for member in members:
            if _word(member) not in usual:
                raise table.error(name, f"cannot have '{member}'. {suggest(_word(member), usual)}")
        own[name] = np.any([usual[_word(member)] for member in members], axis=0)
    return usual | own


def _word(label: str) -> str:
    """A label as part of a key: the age "1.5" is `age_1_5`."""
    word = re.sub(r"\W+", "_", label.lower()).strip("_")
    return f"age_{word}" if word[:1].isdigit() else word


def group_controls(
    groups: Mapping[str, np.ndarray], keys: Collection[str], file: str | None
) -> tuple[Group, ...]:
    """Those of `keys` that set the harvest of a group. `female_vulnerability` is always there."""
    controls = []
    for key in sorted({*keys, *["female_vulnerability"] * ("female" in groups)}):
        group, _, kind = key.rpartition("_")
        if key == QUOTA:
            controls.append(Group.of(key, np.ones_like(next(iter(groups.values())))))
        elif group in groups and kind in KINDS:
            controls.append(Group.of(key, groups[group]))
        elif group and kind in KINDS:
            hint = f"{suggest(group, groups)} Define your own under [model.groups]."
            raise InputError(f"'{key}' needs a group '{group}', and the fit has none. {hint}", file)
    for one, other in combinations(quotas(controls), 2):
        if (one.mask & other.mask).any():
            cause = f"'{one.name}' and '{other.name}' both set the harvest of some animals."
            raise InputError(f"{cause} Keep one.", file)
    return tuple(controls)


def quotas(controls: Collection[Group]) -> list[Group]:
    return [control for control in controls if control.kind == QUOTA]
