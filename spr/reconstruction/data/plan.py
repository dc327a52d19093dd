"""The shape of a model: everything that is compiled in, as opposed to passed in as data."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Bool, Float, Int

from spr._core.errors import InputError, suggest
from spr.laplace.hessian.banded import WIDEST
from spr.laplace.hessian.bordered import Bordered
from spr.laplace.hessian.choosing import structure_for
from spr.laplace.hessian.structure import Block, Dense, Structure
from spr.laplace.named import Layout
from spr.reconstruction.model import Model

_NOTHING = Layout((), ())


@dataclass(frozen=True)
class Grouping:
    """Which classes share a yearly random effect."""

    sexes: int  # 1 where they share; 0 where there is no effect
    ages: tuple[int, ...]  # the group of each age, or (0,) where they share
    # Ends the name of each effect's standard deviation. Names do not change the compiled model.
    suffixes: tuple[str, ...] = field(default=(), compare=False, repr=False)

    @property
    def count(self) -> int:
        return self.sexes * (max(self.ages) + 1)

    def index(self, sexes: int, ages: int) -> Int[np.ndarray, "sex age"]:
        """The effect of each class."""
        by_sex = np.arange(max(self.sexes, 1))[:, None] * (max(self.ages) + 1)
        return np.broadcast_to(by_sex + np.array(self.ages), (sexes, ages))


@dataclass(frozen=True)
class Plan:
    """Models with equal plans share one compiled program.

    A region's random effects go year by year, in the order of `yearly`; in a joint fit its
    `regional` effects follow, and after all regions come the year effects that they share.
    """

    likelihood: str
    catch_effort: bool
    pooled: bool
    seasons: tuple[float, float] | None
    sexes: int
    ages: int
    years: int  # after padding
    regions: int  # 0 unless they are fitted jointly
    vulnerability: Grouping
    survival: Grouping
    # These follow from the parameters and effects that the likelihood and the data ask for.
    fixed: Layout = _NOTHING
    yearly: Layout = _NOTHING
    regional: Layout = _NOTHING
    shared: Layout = _NOTHING
    dense: bool = False  # some term links years that are far apart

    @property
    def state_space(self) -> bool:
        return self.likelihood == "state_space"

    @property
    def absolute(self) -> bool:
        return self.likelihood == "absolute"

    @property
    def scales_up_harvest(self) -> bool:
        """Whether a year's abundance is its harvest over its harvest rate, and so needs one."""
        return self.likelihood == "horvitz_thompson"

    @property
    def followed(self) -> int:
        """The number of age classes in which a cohort can be told from others."""
        return self.ages - self.pooled

    @property
    def recursive(self) -> bool:
        """Whether the pooled class is carried from the first year on."""
        return self.pooled and (self.absolute or self.catch_effort)

    @property
    def scales(self) -> Bool[np.ndarray, " parameter"]:
        """Marks the standard deviations among the fixed parameters."""
        return self.fixed.mask([name for name in self.fixed.names if name.startswith("sd_")])

    @property
    def scale_of_effects(self) -> Float[np.ndarray, "parameter effect"]:
        """Which standard deviation scales each of one region's yearly effects."""
        scales = {"c": "sd_c", "beta": "sd_s", "reporting": "sd_reporting"}
        columns = [label.partition("[") for label in self.yearly.labels]
        wanted = np.array([scales.get(name, "") + "".join(rest) for name, *rest in columns], str)
        return np.tile(np.array(self.fixed.labels)[:, None] == wanted, self.years).astype(float)

    def in_each_year(self, names: Iterable[str]) -> Bool[np.ndarray, " effect"]:
        """Marks these yearly effects among all the random effects."""
        own = np.tile(self.yearly.mask(set(names) & set(self.yearly.names)), self.years)
        own = np.tile(np.pad(own, (0, len(self.regional.labels))), max(self.regions, 1))
        return np.pad(own, (0, len(self.shared.labels)))

    def places_of(self, name: str) -> Int[np.ndarray, "region year column"]:
        """Where one yearly effect lies among all the random effects."""
        return np.flatnonzero(self.in_each_year([name])).reshape(
            max(self.regions, 1), self.years, -1
        )

    @property
    def bandwidth_by_year(self) -> int | None:
        """The bandwidth with the pooled class as a variable, if only it makes the Hessian dense."""
        columns = len(self.yearly.labels)
        if self.regions or self.dense or not (columns and self.recursive and self.followed == 1):
            return None
        # A year's link to the last reaches back to its pooled class; a cohort term, to its hunt.
        reach = max(self.sexes, columns - self.survival.count - 1)
        bandwidth = 2 * self.sexes + columns + reach
        return bandwidth if bandwidth <= WIDEST else None

    @property
    def structure(self) -> Structure:
        years, regional = self._structure_of_years(), len(self.regional.labels)
        if not self.regions:
            return years
        region = (
            Dense(years.size + regional)
            if isinstance(years, Dense)
            else Bordered(years, 1, regional)
        )
        return Bordered(region, self.regions, len(self.shared.labels))

    def _structure_of_years(self) -> Block:
        """That of one region's yearly effects."""
        columns = len(self.yearly.labels)
        size = self.years * columns
        if self.dense or self.recursive or (self.catch_effort and self.followed > 1):
            return Dense(size)
        if self.state_space:
            # No term links a variable to one further on than its own place in the next year.
            # Without ages, one links the animals to next year's `level`, which comes after them.
            return structure_for(size, columns + self.sexes * (self.ages == 1))
        # A cohort term reaches from its first hunt to its last, but not to the survival after it.
        return structure_for(size, max(self.ages * columns - self.survival.count - 1, 0))


def layout(lengths: Mapping[str, int]) -> Layout:
    """A layout of the vectors that are not empty."""
    kept = {name: (int(length),) for name, length in lengths.items() if length}
    return Layout(tuple(kept), tuple(kept.values()))


def padded_years(years: int) -> int:
    """Series of similar length share a compiled program."""
    step = 5 if years <= 30 else 10
    return years + -years % step


def age_labels(model: Model, ages: tuple[str, ...]) -> list[str]:
    """Each age's group, or the age itself where it is in none."""
    labels = dict.fromkeys(ages, "")
    spelled = {age.casefold(): age for age in ages}
    for group, members in model.age_groups.items():
        for member in members:
            age = spelled.get(member.casefold())
            if age is None:
                raise InputError(f"age_groups names no age '{member}'. {suggest(member, ages)}")
            if labels[age]:
                raise InputError(f"age_groups has age '{age}' in '{labels[age]}' and '{group}'.")
            labels[age] = group
    return [group or age for age, group in labels.items()]


def grouping(choice: str, sexes: tuple[str | None, ...], labels: list[str]) -> Grouping:
    """The grouping that a `random_*` setting asks for."""
    if choice == "none":
        return Grouping(0, (0,))
    if "sex" in choice and sexes == (None,):
        raise InputError("random effects by sex need a sex column in the harvest table.")
    by_sex = [f"_{sex}" for sex in sexes] if "sex" in choice else [""]
    groups = list(dict.fromkeys(labels))
    by_age = [f"_{group}" for group in groups] if "age" in choice else [""]
    ages = tuple(map(groups.index, labels)) if len(by_age) > 1 else (0,)
    return Grouping(len(by_sex), ages, tuple(age + sex for sex in by_sex for age in by_age))
