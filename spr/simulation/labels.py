"""The labels under which a simulated agency counts its harvest, where they span classes."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from jaxtyping import Float

from spr._core.settings import Settings, between, described
from spr.reconstruction.data.observations import Spans
from spr.reconstruction.data.years import YearList, in_years
from spr.simulation.population import SEXES, Population
from spr.tables.inputs.nesting import Span

Age = Annotated[int, between(1, 40)]
# The age class at which adults begin, counted from 1.
_FIRST_ADULT = 3


@dataclass(frozen=True)
class LabelDesign:
    age_band: Annotated[tuple[Age, Age], described("two age classes, as [3, 5]")] | None = None
    oldest_male_age: Age | None = None
    oldest_early_age: Age | None = None
    early_years: YearList = ()
    unaged_adults: Annotated[float, between(0, 0.99)] = 0.0
    unsexed_young: bool = False


def check_labels(design: LabelDesign, population: Population, table: Settings) -> None:
    """Refuse labels that the population has no classes for, or that would partly overlap."""
    band = design.age_band or (population.ages, population.ages + 1)
    if design.age_band and not band[0] < band[1] <= population.ages:
        cause = f"must be a younger and an older class, from 1 to {population.ages}."
        raise table.error("monitoring.age_band", cause)
    for key in ("oldest_male_age", "unsexed_young"):
        if getattr(design, key) and population.sexes < 2:
            raise table.error(f"monitoring.{key}", "needs a population with two sexes.")
    for key in ("oldest_male_age", "oldest_early_age"):
        if getattr(design, key) and not 2 <= getattr(design, key) <= population.ages:
            raise table.error(f"monitoring.{key}", f"must be from 2 to {population.ages}.")
    if bool(design.oldest_early_age) != bool(design.early_years):
        raise table.error("monitoring.oldest_early_age", "and 'early_years' go together.")
    if design.unaged_adults and population.ages <= _FIRST_ADULT:
        raise table.error("monitoring.unaged_adults", "needs at least four age classes.")
    if design.unaged_adults and band[0] < _FIRST_ADULT <= band[1]:
        raise table.error("monitoring.unaged_adults", "overlaps part of the 'age_band'.")
    if design.unsexed_young and band[0] == 1:
        raise table.error("monitoring.unsexed_young", "overlaps part of the 'age_band'.")


def planned_spans(
    design: LabelDesign,
    population: Population,
    aged: Float[np.ndarray, "region hunt_and_sex age year"],
) -> Spans | None:
    """A pattern for `Spans.drawn`, with the gaps of `aged`."""
    sexes = SEXES if population.sexes == 2 else (None,)
    early = in_years(design.early_years, population.years)
    by_year = [_labels(design, sexes, population.ages, is_early) for is_early in early]
    labels = list(dict.fromkeys(label for year in by_year for label in year))
    if all(label.first == label.last and label.sex in sexes for label in labels):
        return None
    pattern = np.array([[year.get(label, np.nan) for year in by_year] for label in labels])
    return Spans.of(labels, sexes, population.ages, pattern + aged[:, :: len(sexes), :1])


def _labels(
    design: LabelDesign, sexes: tuple[str | None, ...], ages: int, early: bool
) -> dict[Span, float]:
    """One year's labels, with counts that give a coarse label its share."""
    labels = {Span(None, 0, 0): 1.0} if design.unsexed_young else {}
    low, high = design.age_band or (0, 0)
    for sex in sexes:
        limits = (ages, sex == "male" and design.oldest_male_age, early and design.oldest_early_age)
        oldest = min(filter(None, limits))
        starts = [a for a in range(1 + design.unsexed_young, oldest + 1) if not low < a <= high]
        own = [
            Span(sex, a - 1, b - 2) for a, b in zip(starts, [*starts[1:], ages + 1], strict=True)
        ]
        labels |= dict.fromkeys(own, 1.0)
        adults = sum(span.first >= _FIRST_ADULT - 1 for span in own)
        if design.unaged_adults and adults > 1:
            odds = design.unaged_adults / (1 - design.unaged_adults)
            labels[Span(sex, _FIRST_ADULT - 1, ages - 1)] = odds * adults
    return labels
