"""From one hunt to the next: the only copy of the population model.

    older         = the animals that escaped the hunt and survived, a year older, less removals
    log N(older)  ~ Normal(log older, sd_process)
    level         ~ Normal(last year's level, sd_level)
    log recruits  ~ Normal(level + breeder_power * log breeders + conditions, sd_recruits)
    log sex ratio ~ Normal(log_sex_ratio, sqrt(2) * sd_process)
    drift         ~ Normal(last year's drift, 1)

Without ages, the recruits' equation gives all of next year's animals from those that escaped, so
its level is the log of their growth. With sexes it gives the females, and the males follow:

    log males     ~ Normal(log(surviving males + females - surviving females), sd_process)

A `Chance` says what "~" does: `likelihood/state_space.py` has the one that scores it, simulators
draw it with `WholeAnimals`, and forecasts with `GivenErrors`.

Arrays are NumPy's or JAX's. After sex and age come the years of a fit or the runs of a forecast.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from jaxtyping import Array, Float, Real

# They broadcast against each other, and simulated animals are whole numbers.
ByClass = Real[Array | np.ndarray, "#sex #age *#rest"]
Older = Real[Array | np.ndarray, "#sex #older *#rest"]  # every class but the youngest
BySex = Real[Array | np.ndarray, "#sex *#rest"]
ByContrast = Float[Array | np.ndarray, "contrast *#rest"]  # every sex but the first
ByWalk = Float[Array | np.ndarray, "walk *#rest"]
Number = Real[Array | np.ndarray, "*#rest"]
# From the survivors, before and after they grow a year older, to those of them that breed.
Breeders = Callable[[ByClass, Older], Number]

_TRACE = 1e-12  # of an animal, which keeps the shares of empty classes defined
_FEWEST_RECRUITS = 0.01  # as a share of the females, where their survivors alone would be as many
# NumPy cannot draw larger counts; only a population that explodes comes near.
_MOST_RECRUITS = 1e15


class Stock(NamedTuple):
    """What one year hands on to the next."""

    animals: ByClass  # at the hunt
    level: Number | float = 0.0  # the mean of log recruits, which wanders
    drift: ByWalk | None = None  # random walks in vulnerability, with standard normal steps


class Process(NamedTuple):
    """What is the same in every year."""

    pooled_oldest: bool
    breeders: Breeders | None = None  # None where recruits do not depend on the animals modelled
    breeder_power: Number | float = 1.0
    # With fewer breeders than these, recruits fall in proportion to them whatever the power.
    fewest_breeders: Number | None = None
    log_sex_ratio: ByContrast | float = 0.0
    sd_process: Number | float = 0.0
    sd_level: Number | float = 0.0
    sd_recruits: Number | float = 0.0


class Conditions(NamedTuple):
    """What befalls the animals between one hunt and the next."""

    survival: ByClass
    recruitment: BySex | Number | float = 0.0  # added to log recruits
    after_fall: ByClass | None = None  # the part of survival that comes after the fall removals
    fall_removals: ByClass | None = None  # by age at the next hunt
    spring_removals: ByClass | None = None  # just before the next hunt


class Chance(Protocol):
    """How what is expected becomes what happens."""

    def survive(self, animals: ByClass, survival: ByClass) -> ByClass:
        """The animals that live."""

    def vary(self, expected: ByClass, sd: Number | float) -> ByClass:
        """The older classes, or without ages the males. Removals may leave `expected` negative."""

    def normal(self, name: str, mean: Number | float, sd: Number | float) -> Number:
        """The value of `level`, `recruits`, `sex_ratio` or `drift`."""

    def born(self, log_expected: BySex) -> BySex:
        """The recruits."""


def next_year(
    stock: Stock, escaped: ByClass, year: Conditions, process: Process, chance: Chance
) -> Stock:
    """The stock at the next hunt, given the animals that `escaped` this one."""
    xp, sexes = escaped.__array_namespace__(), len(escaped)
    survivors = chance.survive(escaped, year.survival)  # Gast et al. (2013), equation 4
    older, has_ages = escaped, escaped.shape[1] > 1
    if has_ages:
        older = one_year_older(survivors, process.pooled_oldest)
        older = older - _removed(escaped, year, process.pooled_oldest)
        older = chance.vary(older, process.sd_process)

    level = chance.normal("level", stock.level, process.sd_level)
    expected = level + _from_breeders(survivors, older, process) + year.recruitment
    log_recruits = chance.normal("recruits", expected, process.sd_recruits)
    if sexes > 1 and has_ages:
        usual = process.log_sex_ratio + xp.zeros((sexes - 1, *older.shape[2:]))
        ratio = chance.normal("sex_ratio", usual, math.sqrt(2) * process.sd_process)
        log_recruits = log_recruits + xp.tensordot(sex_contrasts(sexes), ratio, axes=1)
    recruits = chance.born(log_recruits + xp.zeros(older.shape[:1] + older.shape[2:]))

    drift = None if stock.drift is None else chance.normal("drift", stock.drift, 1.0)
    if not has_ages:
        return Stock(_with_males(recruits[:1, None], survivors, process, chance), level, drift)
    older = xp.broadcast_to(older, (sexes, older.shape[1], *recruits.shape[1:]))
    return Stock(xp.concat([recruits[:, None], older], axis=1), level, drift)


def one_year_older(animals: ByClass, pooled_oldest: bool) -> Older:
    """Every class but the youngest, next year. A pooled oldest class keeps its own survivors."""
    if not pooled_oldest:
        return animals[:, :-1]
    oldest = animals[:, -2:-1] + animals[:, -1:]
    return animals.__array_namespace__().concat([animals[:, :-2], oldest], axis=1)


def of_breeding_age(ages: int) -> slice:
    """Every class but the youngest, unless it is the only one."""
    return slice(min(1, ages - 1), None)


def older_animals(breeds: Float[Array | np.ndarray, " sex"]) -> Breeders:
    """As breeders, every class but the youngest, of the sexes for which `breeds` is one."""
    return lambda survivors, older: older.__array_namespace__().tensordot(
        breeds, older.sum(axis=1), axes=1
    )


def sex_contrasts(sexes: int) -> Float[np.ndarray, "sex contrast"]:
    """Each effect is the difference between one sex and the others."""
    return (np.eye(sexes) - 1 / sexes)[:, 1:]


def _with_males(females: ByClass, survivors: ByClass, process: Process, chance: Chance) -> ByClass:
    """Without ages, the males gain as many recruits as the females did."""
    if len(survivors) == 1:
        return females
    xp, gained = females.__array_namespace__(), females - survivors[:1]
    recruits = (gained + xp.sqrt(gained**2 + (2 * _FEWEST_RECRUITS * females) ** 2)) / 2
    return xp.concat([females, chance.vary(survivors[1:] + recruits, process.sd_process)])


def _removed(escaped: ByClass, year: Conditions, pooled_oldest: bool) -> Older | float:
    """What known removals cost each class but the youngest at the next hunt.

    Of those taken in the fall, only the ones that would have lived through the winter are missed.
    """
    removed = 0.0 if year.spring_removals is None else year.spring_removals[:, 1:]
    if year.fall_removals is None or year.after_fall is None:
        return removed
    # Two classes enter a pooled one, and they lose animals in proportion to their numbers.
    in_spring = (escaped + _TRACE) * year.survival
    in_fall = one_year_older(in_spring / year.after_fall, pooled_oldest)
    return removed + year.fall_removals[:, 1:] * one_year_older(in_spring, pooled_oldest) / in_fall


def _from_breeders(survivors: ByClass, older: Older, process: Process) -> Number | float:
    """What the number of breeders adds to log recruits."""
    if process.breeders is None:
        return 0.0
    xp, power = older.__array_namespace__(), process.breeder_power
    breeders = process.breeders(survivors, older)
    with np.errstate(divide="ignore"):  # No breeders give a log of minus infinity, and no recruits.
        if process.fewest_breeders is None:
            return power * xp.log(breeders)
        enough = xp.maximum(breeders, process.fewest_breeders)
        return power * xp.log(enough) + xp.log(breeders / enough)


@dataclass(frozen=True)
class WholeAnimals:
    """Binomial survival and Poisson recruits, for simulated populations."""

    rng: np.random.Generator

    def survive(self, animals: ByClass, survival: ByClass) -> ByClass:
        # Seeded studies rely on the numbers being drawn one population after another.
        animals, survival = (
            np.moveaxis(np.asarray(x), (0, 1), (-2, -1)) for x in (animals, survival)
        )
        return np.moveaxis(self.rng.binomial(animals, survival), (-2, -1), (0, 1))

    def vary(self, expected: ByClass, sd: Number | float) -> ByClass:
        if np.any(sd):
            expected = expected * np.exp(sd * self.rng.standard_normal(expected.shape))
        return np.rint(np.maximum(expected, 0)).astype(np.int64)

    def normal(self, name: str, mean: Number | float, sd: Number | float) -> Number:
        return self.rng.normal(mean, sd) if np.any(sd) else np.asarray(mean)

    def born(self, log_expected: BySex) -> BySex:
        expected = np.minimum(np.moveaxis(np.exp(log_expected), 0, -1), _MOST_RECRUITS)
        return np.moveaxis(self.rng.poisson(expected), -1, 0)


@dataclass(frozen=True)
class GivenErrors:
    """Standard normal errors that were drawn beforehand, so that every harvest meets the same.

    What has no error here is as expected. Counts vary as a normal distribution with the binomial's
    or the Poisson's variance does, which keeps a forecast a smooth function of the harvest.
    """

    errors: Mapping[str, Number]

    def survive(self, animals: ByClass, survival: ByClass) -> ByClass:
        xp, expected = animals.__array_namespace__(), animals * survival
        if "deaths" not in self.errors:
            return expected
        spread = xp.sqrt(expected * (1 - survival))
        return xp.clip(expected + spread * self.errors["deaths"], 0, animals)

    def vary(self, expected: ByClass, sd: Number | float) -> ByClass:
        xp = expected.__array_namespace__()
        return xp.maximum(expected, 0) * xp.exp(sd * self.errors.get("process", 0.0))

    def normal(self, name: str, mean: Number | float, sd: Number | float) -> Number:
        return mean + sd * self.errors.get(name, 0.0)  # type: ignore[return-value]

    def born(self, log_expected: BySex) -> BySex:
        xp = log_expected.__array_namespace__()
        expected = xp.exp(log_expected)
        return xp.maximum(expected + xp.sqrt(expected) * self.errors.get("births", 0.0), 0)
