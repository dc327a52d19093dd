"""What to fit: the user's choices, apart from the data."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from spr._core.errors import InputError, suggest

_GROUPINGS = ("shared", "age", "sex", "age:sex", "none")
CHOICES = {
    "name": ("ht-re", "ht-fe", "aa-re", "aa-fe"),
    "variance": ("penalized", "ml"),
    "random_vulnerability": _GROUPINGS,
    "random_survival": _GROUPINGS,
    "reporting": ("auto", "constant", "random"),
    "joint_effort": ("relative", "absolute"),
    "interval": ("lognormal", "wald"),
    "optimizer": ("newton", "jaxopt"),
}


@dataclass(frozen=True)
class Model:
    """A reconstruction model. The fields are the keys of a study file's `[model]` table.

    Attributes:
        name: Horvitz-Thompson (`ht`) or absolute-abundance (`aa`) likelihood, with yearly random
            effects (`re`) or without (`fe`).
        catch_effort: Add the binomial term for each year's total harvest.
        variance: `penalized` keeps standard deviations off zero; `ml` is plain likelihood.
        vulnerability: Formula for log vulnerability (c), such as `"age + regulation"`.
        survival: Formula for natural survival (beta) on its link scale.
        random_vulnerability: Who gets a yearly effect of their own: all animals together
            (`shared`), each `age`, each `sex`, each `age:sex`, or `none`.
        random_survival: The same for survival.
        seasons: Weeks from the hunt to the fall removals, and from them to the next hunt.
            Survival is then a weekly hazard instead of a yearly logit.
        pooled_oldest: The last age class also holds all older animals.
        age_groups: Named sets of age classes. `age` in formulas then means these groups.
        reporting: A `constant` reporting rate or one that is `random` by year; `auto` takes
            `random` when two or more years were surveyed.
        joint: Fit all regions together, with shared parameters and region and year effects.
        joint_effort: In a joint fit, regions share a harvest rate at their own mean effort
            (`relative`) or per unit of effort (`absolute`, for effort per area).
        held: Parameters to hold at a value.
        start: Start values, in place of those that come from the data.
        interval: Abundance intervals: `lognormal`, or the paper's `wald`.
        optimizer: `newton` (a trust-region method) or `jaxopt` (L-BFGS-B).
    """

    name: str = "ht-re"
    catch_effort: bool = False
    variance: str = "penalized"
    vulnerability: str = "1"
    survival: str = "1"
    random_vulnerability: str = "shared"
    random_survival: str = "shared"
    seasons: tuple[float, float] | None = None
    pooled_oldest: bool = True
    age_groups: Mapping[str, Sequence[str]] = field(default_factory=dict)
    reporting: str = "auto"
    joint: bool = False
    joint_effort: str = "relative"
    held: Mapping[str, float] = field(default_factory=dict)
    start: Mapping[str, float] = field(default_factory=dict)
    interval: str = "lognormal"
    optimizer: str = "newton"

    def __post_init__(self) -> None:
        for key, choices in CHOICES.items():
            value = getattr(self, key)
            if value not in choices:
                raise InputError(f"model {key} cannot be '{value}'. {suggest(value, choices)}")
        for key in ("catch_effort", "pooled_oldest", "joint"):
            _require(isinstance(getattr(self, key), bool), key, "true or false")
        for key in ("vulnerability", "survival"):
            _require(isinstance(getattr(self, key), str), key, 'a formula in quotes, as "age"')
        for key in ("held", "start"):
            values = getattr(self, key)
            sound = isinstance(values, Mapping) and all(map(_is_number, values.values()))
            _require(sound, key, "a table of parameter names and numbers")
            object.__setattr__(self, key, {name: float(v) for name, v in values.items()})
        if self.seasons is not None:
            weeks = self.seasons
            sound = isinstance(weeks, list | tuple) and len(weeks) == 2
            sound = sound and all(_is_number(w) and w >= 0 for w in weeks) and 0 < sum(weeks) <= 53
            _require(sound, "seasons", "two numbers of weeks that fit in a year, as [22, 24]")
            object.__setattr__(self, "seasons", (float(weeks[0]), float(weeks[1])))
        groups = self.age_groups
        sound = isinstance(groups, Mapping) and all(
            isinstance(ages, list | tuple | range) and len(ages) for ages in groups.values()
        )
        _require(sound, "age_groups", 'a table of lists, as {young = ["1", "2"]}')
        tidy = {str(name): [str(age) for age in ages] for name, ages in groups.items()}
        object.__setattr__(self, "age_groups", tidy)
        if self.joint and self.absolute:
            raise InputError(
                "a joint fit needs a Horvitz-Thompson model (ht-re or ht-fe): an "
                "absolute-abundance model has a parameter for every region and year."
            )

    @property
    def absolute(self) -> bool:
        """Whether cohort sizes are parameters."""
        return self.name.startswith("aa")

    @property
    def random(self) -> bool:
        """Whether vulnerability and survival may vary at random between years."""
        return self.name.endswith("re")

    @classmethod
    def from_dict(cls, settings: Mapping[str, Any], *, file: str | None = None) -> "Model":
        """Build a model from a study file's table; errors name `file`."""
        known = [item.name for item in fields(cls)]
        for key in settings:
            if key not in known:
                raise InputError(f"unknown key '{key}' in [model]. {suggest(key, known)}", file)
        try:
            return cls(**settings)
        except InputError as error:
            raise InputError(error.cause, file) from None

    def to_dict(self) -> dict[str, Any]:
        """The settings as plain values that `from_dict` takes back."""
        settings = {item.name: getattr(self, item.name) for item in fields(self)}
        settings["seasons"] = None if self.seasons is None else list(self.seasons)
        return settings


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _require(sound: bool, key: str, expected: str) -> None:
    if not sound:
        raise InputError(f"model {key} must be {expected}.")
