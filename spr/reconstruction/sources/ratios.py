"""Composition counts: ratios such as calf:cow and bull:cow, or the animals seen of each class."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Bool, Float, Shaped

from spr._core.errors import InputError
from spr._core.settings import Settings, between
from spr.reconstruction.data.grid import Columns, Grid
from spr.reconstruction.data.padded import Frame
from spr.reconstruction.data.parameters import Guess, Parameter, standard_deviation
from spr.reconstruction.densities import dirichlet_multinomial
from spr.reconstruction.sources.base import Caveat, Legend, Planned, State, StudyArea, Term, Truth
from spr.reconstruction.sources.counts import (
    LEAST_SCATTER,
    CountSource,
    CountTiming,
    PaddedSurveys,
    draw_counts,
    log_expected,
    true_numbers,
)
from spr.reconstruction.sources.pools import Estimates, EstimateYears, like, normal_term
from spr.tables.estimates.classes import NamedClasses

_SD_RATIOS, _SD_CLASSIFIED = "sd_ratios", "sd_classified"
# Of the gamma penalty on the scatter of ratios beyond their errors, whose mode is then 0.1.
_RATIO_PENALTY = 10.0
# At the mode of this one, a share of a half varies by 0.025 however many are classified.
_CLASSIFIED_PENALTY = 20.0
_AFTER = "_after_hunt"


@dataclass(frozen=True)
class RatioDesign(EstimateYears, CountTiming):
    ratio_cv: Annotated[float, between(0.001, 2)] | None = None
    classified: Annotated[int, between(0, 1_000_000)] = 0
    sd_classified: Annotated[float, between(0, 1)] = 0.05


class Ratios(CountSource[RatioDesign]):
    """log ratio ~ Normal(log(N of one pool / N of another) - w / 2, w), w = log(1 + CV²) + sd².

    N is before the hunt or after it. Each ratio has its own sd, since animals are counted in
    groups and so vary more than the stated error allows. Surveys that are kept as counts of each
    class have no divisor, and the term of `_classified_term`.
    """

    name, label = "ratios", "ratio"
    design = RatioDesign

    def arrange(self, rows: Columns, grid: Grid) -> Estimates:
        if grid.model.survey_timing is None and pd.isna(rows.get("timing", [None])).any():
            raise InputError(
                "say whether the ratios were counted 'before' or 'after' the hunt: in a 'timing' "
                "column, or for all surveys with survey_timing (--survey-timing).",
                self.name,
            )
        found = super().arrange(rows, grid)
        classes = NamedClasses(grid.sexes, grid.ages, grid.model.age_groups)
        sides = [name.removesuffix(_AFTER).split(":") for name in found.names]
        members = np.array([[classes.named(side) for side in both] for both in sides])
        per = members[:, 1] if found.small is None else None
        return replace(found, members=members[:, 0], per=per)

    def terms(self, arrays: PaddedSurveys, state: State) -> dict[str, Term]:
        if arrays.per is None:
            return {self.name: _classified_term(arrays, state)}
        log_ratio, variance = log_expected(arrays, state, scattered=True)
        scatter = state.fixed[_SD_RATIOS][:, None] ** 2
        mean = log_ratio - scatter / 2
        return {self.name: normal_term(arrays.measures, mean, variance + scatter)}

    def simulate(self, observed: Estimates, truth: Truth, rng: np.random.Generator) -> Estimates:
        if observed.per is None:
            return _draw_classified(observed, truth, rng)
        return draw_counts(observed, truth, rng, sd=truth.parameters[_SD_RATIOS][..., None])

    def planned(
        self, design: RatioDesign, area: StudyArea, truth: Truth, rng: np.random.Generator
    ) -> Planned[Estimates]:
        """The young and the older animals of each sex, as counts or for each older female."""
        if design.ratio_cv is None and not design.classified:
            return None
        _, sexes, ages, _ = truth.abundance.shape
        sex, age = np.ogrid[:sexes, :ages]
        young = np.broadcast_to(age == 0, (sexes, ages))
        older = [(age > 0) & (sex == own) for own in range(sexes)]
        made = design.years_estimated(area.years) & truth.abundance.any(axis=(1, 2))
        if design.ratio_cv is None:
            pools = 1 + len(older)
            # Only each survey's total matters to the simulation.
            counts = np.where(made[:, None], design.classified * np.eye(pools)[:, :1], np.nan)
            return Estimates(
                members=np.array([young, *older]),
                estimate=counts,
                se=counts * np.nan,
                names=("young", "female", "male")[:pools],
                after_hunt=design.timing(pools),
                small=np.ones(pools, dtype=bool),
            ), {_SD_CLASSIFIED: design.sd_classified}
        pools = len(older)
        ones = np.repeat(np.where(made, 1.0, np.nan)[:, None], pools, axis=1)
        return Estimates(
            members=np.array([young, *older[1:]]),
            estimate=ones,
            se=design.ratio_cv * ones,
            names=("young:female", "male:female")[:pools],
            after_hunt=design.timing(pools),
            per=np.array([older[0]] * pools),
        ), {_SD_RATIOS: np.zeros(pools)}

    def parameters(self, arrays: PaddedSurveys, frame: Frame, guess: Guess) -> Iterator[Parameter]:
        used = frame.anywhere(np.any(arrays.measures.present, axis=2))
        if arrays.per is None:
            used, name = used.max(axis=1, keepdims=True), _SD_CLASSIFIED
            yield standard_deviation(name, [name], 0.03, used, _CLASSIFIED_PENALTY)
        else:
            names = frame.observations.sources[self.name].names
            labels = ["sd_ratio_" + re.sub("[: ]", "_", name) for name in names]
            yield standard_deviation(_SD_RATIOS, labels, 0.06, used, _RATIO_PENALTY)

    def legend(self, observed: Estimates, term: str) -> Legend:
        names = [name.replace(_AFTER, " after the hunt") for name in observed.names]
        return super().legend(observed, term)._replace(names=names)

    def caveats(
        self, observed: Estimates, arrays: PaddedSurveys, frame: Frame, region: int
    ) -> Iterator[Caveat]:
        describe = NamedClasses(frame.observations.sexes, frame.observations.ages, {}).describe
        meanings = {}
        for pool, name in enumerate(observed.names):
            said = describe(observed.members[pool])
            said += "" if observed.per is None else f" over {describe(observed.per[pool])}"
            meanings[name.removesuffix(_AFTER)] = said
        where = "; ".join(f"{name} is {said}" for name, said in meanings.items())
        which = "" if observed.per is None else " in a ratio"
        yield Caveat("assumption", f"Surveys see the classes{which} equally well, where {where}.")
        yield from super().caveats(observed, arrays, frame, region)

    def check_design(self, design: RatioDesign, area: StudyArea, table: Settings) -> None:
        if design.classified and design.ratio_cv is not None:
            raise table.error("monitoring.classified", "takes the place of 'ratio_cv'. Keep one.")
        if (design.classified or design.ratio_cv) and area.ages < 2:
            key = "classified" if design.classified else "ratio_cv"
            raise table.error(f"monitoring.{key}", "counts the young, and so needs ages.")


def _classified_term(counts: PaddedSurveys, state: State) -> Term:
    """counts ~ Dirichlet-multinomial(the classes' shares of N, concentration 1 / sd_classified²)

    A large survey thus weighs more than a small one, but not without limit, since animals are seen
    in groups.
    """
    animals = jnp.exp(log_expected(counts, state, scattered=True)[0])
    present, seen, shares = _by_survey(counts, animals)
    concentration = 1 / (state.fixed[_SD_CLASSIFIED][0] ** 2 + LEAST_SCATTER)
    density = dirichlet_multinomial(seen * present, shares, concentration, 1)
    sample = seen.sum(axis=1, keepdims=True)
    mean = sample * shares
    variance = mean * (1 - shares) * (sample + concentration) / (1 + concentration)
    return Term(density.sum(), present.any(axis=0), *(x.sum(0) for x in (seen, mean, variance)))


def _by_survey(
    counts: PaddedSurveys, animals: Float[Array, "pool year"]
) -> tuple[
    Bool[Array, "survey pool year"],
    Float[Array, "survey pool year"],
    Float[Array, "survey pool year"],
]:
    """The classes that each survey compares, their counts, and their shares of those `animals`.

    A class with no count is left out, and so is a survey of one class or of no animals.
    """
    assert counts.small is not None
    counted = _surveys(counts.after_hunt, len(animals)) & counts.measures.present
    seen, animals = jnp.where(counted, counts.small.seen, 0.0), jnp.where(counted, animals, 0.0)
    several = counted.sum(axis=1, keepdims=True) > 1
    present = (seen.sum(axis=1, keepdims=True) > 0) & several & counted
    shares = animals / jnp.where(present, animals.sum(axis=1, keepdims=True), 1.0) * present
    return present, seen, shares


def _surveys(
    after_hunt: Shaped[Array | np.ndarray, " pool"] | None, pools: int
) -> Bool[Array | np.ndarray, "survey pool 1"]:
    """The pools of each survey. Those before and after one hunt are two samples."""
    if after_hunt is None:
        return np.ones((1, pools, 1), dtype=bool)
    return (after_hunt == np.arange(2)[:, None])[..., None]


def _draw_classified(observed: Estimates, truth: Truth, rng: np.random.Generator) -> Estimates:
    """As many animals are classified in each survey as were."""
    animals = true_numbers(observed, truth, observed.members) + 1e-9
    concentration = 1 / (truth.parameters[_SD_CLASSIFIED] ** 2 + LEAST_SCATTER)
    drawn = np.zeros(animals.shape)
    for pools in _surveys(observed.after_hunt, len(observed.members)):
        present = pools & ~np.isnan(observed.estimate)
        shares = animals * present / np.maximum(np.sum(animals * present, 1, keepdims=True), 1e-300)
        weights = rng.gamma(concentration * shares) + 1e-300
        weights = (weights / weights.sum(axis=1, keepdims=True)).swapaxes(1, 2)
        sample = np.nansum(observed.estimate * pools, axis=1).astype(np.int64)
        drawn += rng.multinomial(sample, weights).swapaxes(1, 2)
    return replace(observed, estimate=like(observed.estimate, drawn))


SOURCE = Ratios()
