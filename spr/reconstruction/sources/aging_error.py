"""How often one age is read as another: a known matrix, or a sample that was aged both ways."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from spr._core.errors import InputError
from spr._core.settings import between
from spr.reconstruction.data.grid import PLACE, Columns, Grid
from spr.reconstruction.data.observations import COMMON
from spr.reconstruction.data.padded import Frame
from spr.reconstruction.data.parameters import Guess, Parameter
from spr.reconstruction.densities import log_ways, times_log
from spr.reconstruction.dynamics.rates import Named
from spr.reconstruction.model import STATE_SPACE
from spr.reconstruction.sources.base import (
    DataSource,
    Legend,
    Planned,
    State,
    StudyArea,
    Term,
    Truth,
    Values,
)


@dataclass(frozen=True)
class Readings:
    """The true age runs down and the age as read across. The last axis stands for every year."""

    # Animals, or chances. A row of zeros is never misread.
    values: Float[np.ndarray, "region age age 1"]
    # The true and the read age of each mistake whose chance a sample may estimate.
    mistakes: Int[np.ndarray, "mistake 2"] = field(metadata=COMMON)
    sampled: bool
    sexes: int
    regions: int  # so many consecutive rows share one sample


class PaddedReadings(NamedTuple):
    counts: Float[np.ndarray, "*region age age"]  # all zero for a known matrix
    # Against the row's commonest reading, where they are not estimated.
    odds: Float[np.ndarray, "*region age age"]
    cells: Float[np.ndarray, "*region age age mistake"]  # where each estimated one goes
    log_ways: Float[np.ndarray, "*region"]


@dataclass(frozen=True)
class AgingDesign:
    aging_error: Annotated[float, between(0, 0.3)] = 0.0
    aging_sample: Annotated[int, between(1, 10**6)] | None = None


class AgingError(DataSource[Readings, PaddedReadings, AgingDesign]):
    """For each true age, its readings ~ Multinomial(animals aged both ways, chances).

    The same chances mix the ages of the harvest; `likelihood/harvest_counts.py` applies them. A
    mistake that the sample never shows has no chance.
    """

    name, label = "aging_error", "aging error"
    design = AgingDesign
    needs_ages = True

    def arrange(self, rows: Columns, grid: Grid) -> Readings:
        sampled = "count" in rows
        true, read = ([grid.ages.index(age) for age in rows[n]] for n in ("true_age", "read_age"))
        values = np.zeros((grid.regions, len(grid.ages), len(grid.ages), 1))
        values[rows[PLACE], true, read, 0] = rows["count" if sampled else "chance"]
        return Readings(values, _mistakes(values, sampled), sampled, len(grid.sexes), grid.regions)

    def pad(self, observed: Readings, frame: Frame) -> PaddedReadings:
        if not frame.model.state_space:
            model = frame.model.name
            cause = f"the model {model} cannot use {self.label} data. Use '{STATE_SPACE}'."
            raise InputError(cause, self.name)
        return _padded(observed)

    def terms(self, arrays: PaddedReadings, state: State) -> dict[str, Term]:
        chances = _chances(arrays, state.fixed)
        density = times_log(arrays.counts, chances).sum() + arrays.log_ways
        density /= max(state.plan.regions, 1)  # The regions of a joint fit share the one sample.
        # The residuals are those of the number read correctly at each age.
        animals, right = arrays.counts.sum(axis=1, keepdims=True), jnp.diag(chances)[:, None]
        present = (animals > 0) & (right > 0) & (right < 1)
        observed, mean = jnp.diag(arrays.counts)[:, None], animals * right
        return {"mean_aging_error": Term(density, present, observed, mean, mean * (1 - right))}

    def simulate(self, observed: Readings, truth: Truth, rng: np.random.Generator) -> Readings:
        if not observed.sampled:
            return observed
        animals = np.rint(observed.values.sum(axis=(2, 3))).astype(np.int64)
        drawn = rng.multinomial(animals, truth.parameters[self.name])[:: observed.regions]
        return replace(observed, values=np.repeat(drawn, observed.regions, axis=0)[..., None] * 1.0)

    def planned(
        self, design: AgingDesign, area: StudyArea, truth: Truth, rng: np.random.Generator
    ) -> Planned[Readings]:
        if not design.aging_error:
            return None
        rows, sexes = truth.harvest.shape[:2]
        chances = design.aging_error * (np.eye(area.ages, k=1) + np.eye(area.ages, k=-1))
        chances = np.tile(chances + np.diag(1 - chances.sum(axis=1)), (rows, 1, 1))
        values, sampled = chances[..., None] * (design.aging_sample or 1), bool(design.aging_sample)
        planned = Readings(values, _mistakes(values, sampled), sampled, sexes, area.regions)
        return planned, {self.name: chances}

    def parameters(self, arrays: PaddedReadings, frame: Frame, guess: Guess) -> Iterator[Parameter]:
        data = frame.observations
        cells = data.sources[self.name].mistakes
        labels = [f"log_odds_{data.ages[true]}_read_as_{data.ages[read]}" for true, read in cells]
        odds = arrays.counts / np.maximum(arrays.counts.max(axis=2, keepdims=True), 1)
        free = arrays.cells.any(axis=(1, 2))
        yield Parameter(self.name, labels, np.log(np.where(free, odds[:, *cells.T], 1.0)), free)

    def fitted_parameters(self, observed: Readings, fitted: Values) -> Values:
        return {self.name: np.asarray(_chances(_padded(observed), fitted))}

    def legend(self, observed: Readings, term: str) -> Legend:
        each_age = np.eye(observed.values.shape[1], dtype=bool)
        return Legend(np.repeat(each_age[:, None], observed.sexes, axis=1))

    def left_out(self, observed: Readings) -> Mapping[str, Readings]:
        return {self.name: replace(observed, values=0 * observed.values)}


def as_read(
    expected: Float[Array, "sex age year"], arrays: PaddedReadings, fixed: Named
) -> Float[Array, "sex age year"]:
    """The expected harvest by the age that it is given."""
    return jnp.einsum("gay,ab->gby", expected, _chances(arrays, fixed))


def misread(
    aged: Int[np.ndarray, "region sex age year"],
    chances: Float[np.ndarray, "#region age age"],
    rng: np.random.Generator,
) -> Int[np.ndarray, "region sex age year"]:
    """Simulated animals by the age that they are given."""
    drawn = rng.multinomial(aged.swapaxes(2, 3), chances[:, None, None])
    return drawn.sum(axis=3).swapaxes(2, 3)


def _chances(
    arrays: PaddedReadings, fixed: Named | Values
) -> Float[Array | np.ndarray, "*region age age"]:
    """The chance that an animal of the row's age is read as the column's."""
    odds = arrays.odds
    if "aging_error" in fixed:
        log_odds = fixed["aging_error"]
        odds = odds + arrays.cells @ log_odds.__array_namespace__().exp(log_odds)
    return odds / odds.sum(axis=-1, keepdims=True)


def _padded(observed: Readings) -> PaddedReadings:
    values = observed.values[..., 0]
    ages = values.shape[1]
    filled = np.where(values.any(axis=2, keepdims=True), values, np.eye(ages))
    commonest = np.arange(ages) == filled.argmax(axis=2)[..., None]
    cells = np.zeros((len(values), ages, ages, len(observed.mistakes)))
    cells[:, *observed.mistakes.T, np.arange(cells.shape[-1])] = 1
    cells *= ((values > 0) & ~commonest)[..., None]
    odds = np.where(cells.any(axis=-1), 0.0, filled / filled.max(axis=2, keepdims=True))
    counts = values * observed.sampled
    return PaddedReadings(counts, odds, cells, log_ways(*np.moveaxis(counts, 2, 0)).sum(axis=1))


def _mistakes(
    values: Float[np.ndarray, "region age age 1"], sampled: bool
) -> Int[np.ndarray, "mistake 2"]:
    """Every reading in the sample but the commonest of its true age."""
    usual = values[0, :, :, 0]
    commonest = np.arange(len(usual)) == usual.argmax(axis=1)[:, None]
    return np.argwhere((usual > 0) & ~commonest & sampled)


SOURCE = AgingError()
