"""What a kind of data must provide, and what it is shown of the population."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from spr._core.errors import InputError
from spr._core.settings import Settings
from spr.reconstruction.data.grid import Columns, Grid
from spr.reconstruction.data.padded import Frame, PaddedData
from spr.reconstruction.data.parameters import Guess, Parameter
from spr.reconstruction.data.plan import Plan
from spr.reconstruction.dynamics.rates import Effects, Named, Rates
from spr.tables import Table
from spr.tables.inputs.auxiliary import Context


class Term(NamedTuple):
    """A log density, and for the residuals what it compares where `present`, as (series, Y)."""

    log_density: Any
    present: Any
    observed: Any
    expected: Any
    variance: Any


class Animals(NamedTuple):
    """The animals of one region, (G, A, Y), as a likelihood of the harvest estimates them."""

    abundance: Any  # before the spring removals and the hunt
    mix: Any  # proportional to the numbers at the hunt; rates are pooled by it
    sampling_variance: Callable[[Any], Any] | None = None
    log_density: Any = 0.0  # of a latent population, given its own past
    excess: Any = None  # (G, Y); see `Lifetimes.oldest_from_the_start`

    def variance_of(self, members: Any) -> Any:
        """For pools (..., G, A), the variance (..., G, Y) that chance in the harvest adds."""
        if self.sampling_variance is None:
            return jnp.zeros((*members.shape[:-1], self.abundance.shape[-1]))
        return self.sampling_variance(members)


class State(NamedTuple):
    """One region at given parameters and random effects."""

    plan: Plan
    fixed: Named
    effects: Effects
    rates: Rates
    population: Animals
    data: PaddedData


@dataclass(frozen=True)
class Truth:
    """Simulated populations, (R, G, A, Y), from which data are drawn."""

    abundance: np.ndarray  # before the spring removals
    hunted: np.ndarray  # after them
    harvest: np.ndarray
    harvest_rate: np.ndarray
    survival: np.ndarray
    usual_harvest_rate: np.ndarray  # (R, G, A, 1) in an average year
    usual_survival: np.ndarray
    # The true values of the sources' own parameters, such as the reporting rate.
    parameters: Mapping[str, Any]
    by_hunt: np.ndarray | None = None  # (R, H * G, A, Y) the harvest in each of several hunts

    @property
    def harvest_as_recorded(self) -> np.ndarray:
        return self.harvest if self.by_hunt is None else self.by_hunt


class StudyArea(NamedTuple):
    """What the designer of a Monte Carlo study knows beforehand."""

    years: int
    ages: int
    regions: int  # to a replicate; they are consecutive rows
    abundance: float


class CatchCurve(NamedTuple):
    """What the harvest alone suggests, for start values."""

    lasting: np.ndarray  # (R,) the share of animals that last from one hunt to the next
    killed: np.ndarray  # (R, G, A, Y) the harvest, reported or not


class DataSource(ABC):
    """A kind of auxiliary data, from the user's table to its likelihood and its simulation.

    `observed` is a frozen dataclass of arrays (R, ..., Y) with NaN for missing. `arrays` is their
    padded form, a NamedTuple without NaN; `terms` sees one region of it.
    """

    name: str
    label: str  # as in "the ... data"
    design: type  # a frozen dataclass of its keys in a simulation study's [monitoring] table
    likelihoods: tuple[str, ...] = ("horvitz_thompson", "absolute", "state_space")
    shareable = False  # a row without a region is one estimate that serves every region
    other_years = False  # `arrange` also gets the rows from outside the harvest's years
    needs_ages = False  # a harvest of one class cannot use it
    measures_survival = False  # it can tell survival, which growth otherwise hides in one class
    spans_years = False  # a term depends on the random effects of more than one year

    # From the file to arrays.

    def read(self, table: Table, context: Context) -> Columns:
        """Check the user's table, and return its tidy columns, if its `Entry` names no reader."""
        raise NotImplementedError

    def check_ages(self, ages: Sequence[str]) -> None:
        if self.needs_ages and len(ages) < 2:
            raise InputError(f"{self.label} data need a harvest with ages.", self.name)

    @abstractmethod
    def arrange(self, rows: Columns, grid: Grid) -> Any:
        """The tidy rows, of which there is at least one, as `observed`."""

    @abstractmethod
    def pad(self, observed: Any, frame: Frame) -> Any:
        """`observed` as `arrays`."""

    # The likelihood.

    @abstractmethod
    def terms(self, arrays: Any, state: State) -> dict[str, Term]:
        """Log densities by name. A name that starts with `mean_` speaks of no single year."""

    @abstractmethod
    def fixes_level(self, arrays: Any) -> np.ndarray:
        """(R,): whether these data tell many lightly hunted animals from few heavily hunted."""

    def anchors(self, arrays: Any, plan: Plan) -> np.ndarray:
        """(R,): `fixes_level`, in a model of this shape."""
        return self.fixes_level(arrays)

    def years_of_abundance(self, arrays: Any) -> Any:
        """(R, Y): the years whose abundance it speaks of, given the harvest."""
        return False

    @abstractmethod
    def pools(self, observed: Any, term: str) -> np.ndarray | None:
        """(series, G, A): the animals of each series of a term's residuals. None means all."""

    def series_names(self, observed: Any, term: str) -> Sequence[str] | None:
        """Names for a term's series, where their `pools` would not tell them apart."""
        return None

    def in_own_units(self, observed: Any, region: int, term: Term) -> Term:
        """A term's observed and expected values as the user gave them, if it transforms them."""
        return term

    def parameters(self, arrays: Any, frame: Frame, guess: Guess) -> Iterable[Parameter]:
        return ()

    def yearly_effects(self, observed: Any, frame: Frame) -> Mapping[str, int]:
        """How many standard normal effects it needs in each year, by name."""
        return {}

    def regional_effects(self, observed: Any, frame: Frame) -> Mapping[str, int]:
        """The same for each region of a joint fit."""
        return {}

    def implied_harvest_rates(
        self, arrays: Any, rough: CatchCurve
    ) -> Iterable[tuple[np.ndarray, np.ndarray]]:
        """For start values: rough harvest rates, each with its weight in marked animals."""
        return ()

    def centred(self, arrays: Any, guess: Guess) -> Any:
        """`arrays` with anything that has to wait for the rough rates."""
        return arrays

    def uses_last_survival(self, observed: Any) -> bool:
        """Whether it speaks of survival after the last hunt, which then needs its covariates."""
        return False

    def warnings(self, observed: Any, arrays: Any, frame: Frame, region: int) -> Iterable[str]:
        return ()

    def assumptions(self, observed: Any, frame: Frame, region: int) -> Iterable[str]:
        """How these data were matched with the population, where the reader has to know."""
        return ()

    # Checks and simulation.

    @abstractmethod
    def left_out(self, observed: Any) -> Mapping[str, Any]:
        """For each part that can be left out, `observed` with that part missing."""

    @abstractmethod
    def simulate(self, observed: Any, truth: Truth, rng: np.random.Generator) -> Any:
        """New values with the gaps and the sample sizes of `observed`."""

    @abstractmethod
    def planned(
        self, design: Any, area: StudyArea, truth: Truth, rng: np.random.Generator
    ) -> tuple[Any, Mapping[str, Any]] | None:
        """What a study would collect, for `simulate` to fill in, and true `Truth.parameters`.

        None if the design collects none of these data.
        """

    def fitted_parameters(self, observed: Any, fitted: Mapping[str, np.ndarray]) -> dict[str, Any]:
        """`Truth.parameters` for the self-test, from a fit's parameters and rates by name."""
        return {}

    def check_design(self, design: Any, area: StudyArea, table: Settings) -> None:
        """Refuse keys of a simulation study that contradict the population."""
        return None

    @property
    def stream(self) -> str:
        """Names its random numbers, so that adding it to a study changes no other data."""
        return self.name
