"""What to fit: the user's choices, apart from the data."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Annotated, Any, Literal

from spr._core.errors import InputError
from spr._core.settings import Settings, between, checked, described, rules_of

Classes = Literal["shared", "age", "sex", "age:sex", "none"]
Formula = Annotated[str, described('a formula in quotes, as "age"')]
Values = Annotated[Mapping[str, float], described("a table of parameter names and numbers")]
Weeks = Annotated[float, between(0)]
Seasons = Annotated[tuple[Weeks, Weeks], described("two numbers of weeks, as [22, 24]")]
AgeGroups = Annotated[
    Mapping[Any, Sequence[Any]], described('a table of lists, as {young = ["1", "2"]}')
]
AssumedRate = Annotated[
    tuple[Annotated[float, between(0.001, 0.999)], Annotated[float, between(0.0001, 0.5)]],
    described("a rate and its standard error, as [0.85, 0.03]"),
]
Managed = Annotated[
    tuple[str, ...] | str, described('a class in quotes, as "female", or a list of them')
]
DowningClasses = Annotated[int, between(2)]
_MOST_WEEKS = 53
STATE_SPACE = "state-space"
_AUTOMATIC = re.compile(r"\s*~?\s*auto\s*(\+|$)")


class _NoFormula(str):
    """The formula "1", where nobody chose it. The state-space model then takes `auto`."""


def is_automatic(formula: str) -> bool:
    """Whether a formula starts with `auto`: rates that differ by class as far as the data show."""
    return bool(_AUTOMATIC.match(formula))


def stated_terms(formula: str) -> str:
    """A formula without its `auto`."""
    return (
        (_AUTOMATIC.sub("", formula, count=1).strip() or "1") if is_automatic(formula) else formula
    )


@dataclass(frozen=True)
class Model:
    """A reconstruction model. The fields are the keys of a study file's `[model]` table.

    Attributes:
        name: `state-space`, in which abundance is latent and vulnerability may drift. Or the
            Horvitz-Thompson (`ht`) or absolute-abundance (`aa`) likelihood, with yearly random
            effects (`re`) or without (`fe`).
        catch_effort: Add the binomial term for each year's total harvest.
        variance: `penalized` keeps standard deviations off zero; `ml` is plain likelihood.
        vulnerability: Formula for log vulnerability (c), such as `"age + regulation"`. The
            default is one rate for all, or in the state-space model `auto`, which lets ages and
            sexes differ as far as the data show. Covariates may follow it: `"auto + mast"`.
        survival: Formula for natural survival (beta) on its link scale, with the same default.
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
        recruitment: Formula for log recruits about their wandering mean; state-space only.
        brood_lag: Years from a brood survey to the hunt at which its young are the youngest
            class: 0 for the same year's, 1 for the next. A brood index needs it.
        brood_measure: A brood index follows the `recruits`, or the recruits `per-female`. It is
            needed unless the index has a heading such as `poults_per_hen`.
        survey_timing: Whether counts, indices and ratios are from `before` or `after` the hunt,
            where their rows do not say. Counts and indices are otherwise from before it.
        assumed_survival: Yearly survival of natural causes and its standard error, for a study
            that has no data on the level of abundance.
        assumed_harvest_rate: The same for the harvest rate at mean effort.
        assumed_for: The animals that an assumed rate is of, as `"adult female"`; otherwise all.
        downing_classes: Downing's count pools the ages into this many classes.
        managed: The classes whose harvest managers set, as `"female"` or `"antlerless"`. A change
            in their harvest is then put down to the rules, and not to the other animals' hunters.
            A table of permits implies it. State-space only.
    """

    name: Literal["ht-re", "ht-fe", "aa-re", "aa-fe", "state-space"] = "ht-re"
    catch_effort: bool = False
    variance: Literal["penalized", "ml"] = "penalized"
    vulnerability: Formula = _NoFormula("1")
    survival: Formula = _NoFormula("1")
    random_vulnerability: Classes = "shared"
    random_survival: Classes = "shared"
    seasons: Seasons | None = None
    pooled_oldest: bool = True
    age_groups: AgeGroups = field(default_factory=dict)
    reporting: Literal["auto", "constant", "random"] = "auto"
    joint: bool = False
    joint_effort: Literal["relative", "absolute"] = "relative"
    held: Values = field(default_factory=dict)
    start: Values = field(default_factory=dict)
    interval: Literal["lognormal", "wald"] = "lognormal"
    optimizer: Literal["newton", "jaxopt"] = "newton"
    recruitment: Formula = "1"
    brood_lag: Annotated[int, between(0, 5)] | None = None
    brood_measure: Literal["recruits", "per-female"] | None = None
    survey_timing: Literal["before", "after"] | None = None
    assumed_survival: AssumedRate | None = None
    assumed_harvest_rate: AssumedRate | None = None
    assumed_for: str | None = None
    downing_classes: DowningClasses = 3
    managed: Managed = ()

    def __post_init__(self) -> None:
        unset = {key for key, value in vars(self).items() if isinstance(value, _NoFormula)}
        given = Settings(dict(vars(self)), prefix="model.")
        for key, rule in rules_of(Model).items():
            if key not in unset:
                object.__setattr__(self, key, checked(given, key, rule))
            elif self.state_space:
                object.__setattr__(self, key, "auto")
        if isinstance(self.managed, str):
            object.__setattr__(self, "managed", (self.managed,))
        self._check_state_space_settings(given)
        groups = {str(name): [str(age) for age in ages] for name, ages in self.age_groups.items()}
        object.__setattr__(self, "age_groups", groups)
        if not all(groups.values()):
            raise given.error("age_groups", "has a group without any age.")
        if self.seasons is not None and not 0 < sum(self.seasons) <= _MOST_WEEKS:
            raise given.error("seasons", "must be two numbers of weeks that fit in a year.")
        if self.assumed_for is not None and not self.assumed_rates:
            raise given.error("assumed_for", "needs assumed_survival or assumed_harvest_rate.")
        if self.joint and self.absolute:
            raise InputError(
                "a joint fit needs a Horvitz-Thompson model (ht-re or ht-fe) or state-space: an "
                "absolute-abundance model has a parameter for every region and year."
            )

    def _check_state_space_settings(self, given: Settings) -> None:
        if self.state_space and self.catch_effort:
            raise given.error(
                "catch_effort", "is for the other models: state-space fits the totals."
            )
        needed = f"needs the model '{STATE_SPACE}'."
        if not self.state_space and self.recruitment != "1":
            raise given.error("recruitment", needed)
        if not self.state_space and self.managed:
            raise given.error("managed", needed)
        for key in ("vulnerability", "survival"):
            if not self.state_space and is_automatic(getattr(self, key)):
                raise given.error(key, f"has 'auto', which {needed}")

    @property
    def state_space(self) -> bool:
        """Whether abundance is latent."""
        return self.name == STATE_SPACE

    @property
    def likelihood(self) -> str:
        """The module in `likelihood/` that has the likelihood of the harvest."""
        if self.state_space:
            return "state_space"
        return "absolute" if self.absolute else "horvitz_thompson"

    @property
    def absolute(self) -> bool:
        """Whether cohort sizes are parameters."""
        return self.name.startswith("aa")

    @property
    def random(self) -> bool:
        """Whether vulnerability and survival may vary at random between years."""
        return not self.name.endswith("fe")

    @property
    def assumed_rates(self) -> dict[str, tuple[float, float]]:
        """The rates that are assumed, by name, each with its standard error."""
        rates = {"survival": self.assumed_survival, "harvest_rate": self.assumed_harvest_rate}
        return {name: rate for name, rate in rates.items() if rate is not None}

    @classmethod
    def from_dict(cls, settings: Mapping[str, Any], *, file: str | None = None) -> "Model":
        """Build a model from a study file's table; errors name `file`."""
        Settings(settings, file, "model.").allow(rules_of(Model))
        try:
            return cls(**settings)
        except InputError as error:
            raise InputError(error.cause, file) from None

    def to_dict(self) -> dict[str, Any]:
        """The settings as plain values that `from_dict` takes back."""
        settings = {item.name: getattr(self, item.name) for item in fields(self)}
        settings |= {key: str(settings[key]) for key in ("vulnerability", "survival")}
        return {key: list(v) if isinstance(v, tuple) else v for key, v in settings.items()}


def renamed(model: Model, name: str) -> Model:
    """The same model under another name, with what suits only its old kind left behind."""
    settings: dict[str, Any] = model.to_dict() | {"name": name}
    if model.state_space != (name == STATE_SPACE):
        settings |= {"catch_effort": False, "recruitment": "1", "held": {}, "start": {}}
        del settings["managed"]
        for key in ("vulnerability", "survival"):
            settings[key] = stated_terms(settings[key])
            if settings[key] == "1":
                del settings[key]
    return Model(**settings)
