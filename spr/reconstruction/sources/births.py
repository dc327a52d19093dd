"""Young born for each older female, as from fetal counts, litter sizes or pregnancy rates."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Bool, Float
from scipy.special import expit

from spr._core.errors import InputError
from spr._core.settings import between
from spr.reconstruction.data.grid import PLACE, Columns, Grid, Label
from spr.reconstruction.data.harvest import pad_years
from spr.reconstruction.data.padded import Frame
from spr.reconstruction.data.parameters import Guess, Parameter, Prior
from spr.reconstruction.data.years import name_years
from spr.reconstruction.sources.base import (
    Caveat,
    DataSource,
    Legend,
    Planned,
    State,
    StudyArea,
    Term,
    Truth,
    Values,
)
from spr.reconstruction.sources.pools import (
    Estimates,
    Measures,
    draw_log_normal,
    like,
    normal_term,
)
from spr.tables.inputs.keys import rows_of

# How far the log of early survival may vary between years. It is wide, so that births speak for
# the usual number of recruits and leave each year's to the harvest.
_YEARLY_SD = 0.4
# On the logit scale this is about uniform between none and all of the young.
_EARLY_SURVIVAL = Prior(0.0, 1.75)
_DATED, _UNDATED, _EARLY = "births", "mean_births", "mean_early_survival"
ObservedBirths = Mapping[str, Estimates]  # by those three names


@dataclass(frozen=True)
class BirthDesign:
    births_cv: Annotated[float, between(0.001, 2)] | None = None
    early_survival: Annotated[float, between(0.01, 1)] = 0.6


class BirthRates(NamedTuple):
    rates: Float[np.ndarray, "*region older_age year"]
    mothers: Float[np.ndarray, "*region sex"]  # see `mothers_among`
    measures: Measures  # on the log scale; `terms` fills in the mean of the rates
    early_survival: Measures | None


def mothers_among(sexes: Sequence[Label]) -> Float[np.ndarray, " sex"]:
    """For each sex, how many mothers of the modelled recruits one older animal counts as.

    Without sexes, half of the older animals are female. With females alone, half of the young are.
    """
    if len(sexes) > 1 and "female" in sexes:
        return np.array([sex == "female" for sex in sexes], dtype=float)
    return np.full(len(sexes), 0.0 if set(sexes) == {"male"} else 0.5)


class Births(DataSource[ObservedBirths, BirthRates, BirthDesign]):
    """log births(t) ~ Normal(log(recruits / older females / early survival), 0.4² + n·v).

    Births are averaged over the mothers' ages, and v = log(1 + CV²). A row without a year serves
    n years, whose copies together weigh as one. Early survival, from birth to the hunt, lies
    between 0 and 1, so births bound the females from below. They do not fix the level, since twice
    the females have twice the young.
    """

    name = label = "births"
    design = BirthDesign
    needs_ages = True

    def arrange(self, rows: Columns, grid: Grid) -> ObservedBirths:
        if not mothers_among(grid.sexes).any():
            raise InputError("the harvest is of males alone, so it has no mothers.", self.name)
        early = ~pd.isna(rows["name"])
        undated = np.isnan(rows["year"])
        parts = {_DATED: ~undated & ~early, _UNDATED: undated & ~early}
        found = {
            term: self._by_age(rows_of(rows, chosen), grid)
            for term, chosen in parts.items()
            if chosen.any()
        }
        return found | ({_EARLY: Estimates.of(rows_of(rows, early), grid)} if early.any() else {})

    def _by_age(self, rows: Columns, grid: Grid) -> Estimates:
        """A pool for each older age. A row that names an age overrides one that names none."""
        dated, older = not np.isnan(rows["year"][0]), len(grid.ages) - 1
        estimate, se = np.full((2, grid.regions, older, len(grid.years) if dated else 1), np.nan)
        years = grid.year_index(rows) if dated else np.zeros(len(rows["year"]), dtype=int)
        ages = np.array([grid.members(age, None)[0, 1:] for age in rows["age"]])
        for row in np.lexsort((~pd.isna(rows["region"]), -ages.sum(axis=1))):
            cells = rows[PLACE][row], ages[row], years[row]
            estimate[cells], se[cells] = rows["estimate"][row], rows["se"][row]
        lacking = np.isnan(estimate) & ~np.isnan(estimate).all(axis=1, keepdims=True)
        if lacking.any():
            _, age, year = np.argwhere(lacking)[0]
            when = f" in {grid.years[year]}" * dated
            cause = (
                f"there is no row for mothers of the age '{grid.ages[age + 1]}'{when}. Add one, "
                "with 0 if they do not breed."
            )
            raise InputError(cause, self.name)
        return Estimates(_mothers_by_age(grid.sexes, len(grid.ages)), estimate, se)

    def pad(self, observed: ObservedBirths, frame: Frame) -> BirthRates:
        data, years = frame.observations, frame.plan.years
        mothers = mothers_among(data.sexes)
        rates = np.ones((len(data), len(data.ages) - 1, years))
        variance, present = np.ones((len(data), years)), np.zeros((len(data), years), dtype=bool)
        for term in filter(observed.__contains__, (_DATED, _UNDATED)):
            estimate, se = observed[term].estimate, observed[term].se
            if term == _DATED:
                estimate, se = pad_years(estimate, years), pad_years(se, years)
            used = _comparable(frame, estimate) & ~present
            copies = used.sum(axis=1, keepdims=True) if term == _UNDATED else 1
            rates = np.where(used[:, None], estimate, rates)
            variance = np.where(
                used, _YEARLY_SD**2 + copies * _log_variance(estimate, se), variance
            )
            present |= used
        older = mothers[None, :, None] * (np.arange(len(data.ages)) > 0)
        births = Measures.of(older, np.where(present, 0.0, np.nan)[:, None], variance[:, None])
        survival = None
        if early := observed.get(_EARLY):
            survival = Measures.of(early.members, early.estimate, early.se**2)
        return BirthRates(rates, np.tile(mothers, (len(data), 1)), births, survival)

    def terms(self, arrays: BirthRates, state: State) -> dict[str, Term]:
        recruits, females = _recruits_and_females(arrays, state)
        births = jnp.sum(arrays.rates * females, axis=0) / females.sum(axis=0)
        logit = state.fixed["early_survival"]
        mean = jnp.log(recruits / females.sum(axis=0)) - jax.nn.log_sigmoid(logit)
        terms = {_DATED: normal_term(arrays.measures._replace(value=jnp.log(births)[None]), mean)}
        if arrays.early_survival is not None:
            terms[_EARLY] = normal_term(arrays.early_survival, jax.nn.sigmoid(logit))
        return terms

    def simulate(
        self, observed: ObservedBirths, truth: Truth, rng: np.random.Generator
    ) -> ObservedBirths:
        survival, drawn = truth.parameters["early_survival"], {}
        for term, part in observed.items():
            if term == _EARLY:
                estimate = np.clip(survival + part.se * rng.standard_normal(part.se.shape), 0, 1)
                drawn[term] = replace(part, estimate=like(part.estimate, estimate))
                continue
            females = np.einsum("pga,rgay->rpy", part.members, truth.abundance)
            born = np.sum(part.estimate * females, axis=1, keepdims=True)
            recruits = truth.abundance[:, :, :1].sum(axis=1)
            if term == _UNDATED:
                born, recruits = (x.sum(axis=-1, keepdims=True) for x in (born, recruits))
            variance = _log_variance(part.estimate, part.se)[:, None]
            variance += _YEARLY_SD**2 * (term == _DATED)
            right = np.maximum(recruits, 1) / np.maximum(born, 1) / survival
            factor = draw_log_normal(rng, right, variance)
            drawn[term] = replace(part, estimate=part.estimate * factor, se=part.se * factor)
        return drawn

    def planned(
        self, design: BirthDesign, area: StudyArea, truth: Truth, rng: np.random.Generator
    ) -> Planned[ObservedBirths]:
        """One estimate for all years and ages."""
        if design.births_cv is None:
            return None
        count, sexes, ages = truth.abundance.shape[:3]
        members = _mothers_by_age(("female", "male") if sexes == 2 else (None,), ages)
        blank = Estimates.undated(members, count, design.births_cv)
        return {_UNDATED: blank}, {"early_survival": design.early_survival}

    def parameters(self, arrays: BirthRates, frame: Frame, guess: Guess) -> Iterator[Parameter]:
        used = frame.anywhere(arrays.measures.present).any(axis=2)
        labels = ["logit_early_survival"]
        yield Parameter("early_survival", labels, free=used, prior=_EARLY_SURVIVAL)

    def fitted_parameters(self, observed: ObservedBirths, fitted: Values) -> Values:
        return {"early_survival": expit(fitted["early_survival"])}

    def legend(self, observed: ObservedBirths, term: str) -> Legend:
        return Legend(observed[term].members) if term == _EARLY else Legend(logged=True)

    def caveats(
        self, observed: ObservedBirths, arrays: BirthRates, frame: Frame, region: int
    ) -> Iterator[Caveat]:
        if _DATED in observed:
            years = frame.observations.years
            given = ~np.isnan(observed[_DATED].estimate[region, 0])
            if text := name_years(given & ~arrays.measures.present[region, 0, : len(years)], years):
                yield Caveat(
                    "warning",
                    f"The births of {text} are not used: no young or mothers to compare with.",
                )
        if all(np.isnan(part.estimate[region]).all() for part in observed.values()):
            return
        known = _EARLY in observed and not np.isnan(observed[_EARLY].estimate[region]).all()
        share = "as was estimated" if known else "which may be anything from none to all"
        sexes = frame.observations.sexes
        whose = "young" if sexes == ("female",) else "older animals"
        half = f" Half of the {whose} are female." * bool(mothers_among(sexes).max() < 1)
        yield Caveat(
            "assumption",
            "Recruits are the births, times the older females, times the share of the young that "
            f"live to the hunt, {share}.{half}",
        )


def _recruits_and_females(
    arrays: BirthRates, state: State
) -> tuple[Float[Array, " year"], Float[Array, "older_age year"]]:
    """In a year without births every class has one animal, so that the logs are defined."""
    animals = jnp.where(arrays.measures.present, state.population.abundance, 1.0)
    return animals[:, 0].sum(axis=0), jnp.einsum("g,gay->ay", arrays.mothers, animals[:, 1:])


def _mothers_by_age(sexes: Sequence[Label], ages: int) -> Float[np.ndarray, "pool sex age"]:
    return mothers_among(sexes)[:, None] * np.eye(ages)[1:, None]


def _log_variance(
    estimate: Float[np.ndarray, "region age year"], se: Float[np.ndarray, "region age year"]
) -> Float[np.ndarray, "region year"]:
    """The ages usually come from one study, so their errors are taken to go together."""
    return np.log1p((se.sum(axis=1) / np.maximum(estimate.sum(axis=1), 1e-300)) ** 2)


def _comparable(
    frame: Frame, births: Float[np.ndarray, "region age #year"]
) -> Bool[np.ndarray, "region year"]:
    """The years with births, and with a number for both the young and their mothers."""
    known = frame.countable.all(axis=(1, 2)) & (births.sum(axis=1) > 0)
    if not frame.plan.scales_up_harvest:
        return known
    killed = frame.harvest.by_age
    females = np.einsum("g,rgay->ray", mothers_among(frame.observations.sexes), killed[:, :, 1:])
    return known & (killed[:, :, 0].sum(axis=1) > 0) & (np.sum(births * females, axis=1) > 0)


SOURCE = Births()
