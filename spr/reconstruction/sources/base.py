"""What a kind of data must provide, and what it is shown of the population.

A pool is the set of sexes and ages that one series of the data speaks of. An axis marked `*region`
is there while the data are prepared, and gone when the likelihood is given one region. Padded
arrays are annotated as the NumPy arrays that they are built as, though JAX traces them there.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, Literal, NamedTuple, TypeVar, final

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Real, Shaped

from spr._core.errors import InputError
from spr._core.settings import Settings
from spr.reconstruction.data.grid import Columns, Grid
from spr.reconstruction.data.observations import map_arrays
from spr.reconstruction.data.padded import Frame, PaddedData
from spr.reconstruction.data.parameters import Guess, Parameter
from spr.reconstruction.data.plan import Plan
from spr.reconstruction.dynamics.rates import Effects, Named, Rates

Observed = TypeVar("Observed")
Arrays = TypeVar("Arrays")
Design = TypeVar("Design")
# By name, the values of the sources' own parameters, such as the reporting rate.
Values = Mapping[str, Float[np.ndarray, "..."]]
# What a study would collect, and the true values of its parameters. None if it collects nothing.
Planned = tuple[Observed, Mapping[str, Float[np.ndarray, "..."] | float]] | None


class Term(NamedTuple):
    """A log density and, for the residuals, what it compares where `present`."""

    log_density: Float[Array | np.ndarray, ""] | float
    present: Bool[Array | np.ndarray, "*#series year"]
    observed: Float[Array | np.ndarray, "*#series year"]
    expected: Float[Array | np.ndarray, "*#series year"]
    variance: Float[Array | np.ndarray, "*#series year"]


class Animals(NamedTuple):
    """The animals of one region, as a likelihood of the harvest estimates them."""

    abundance: Float[Array, "sex age year"]  # before the spring removals and the hunt
    mix: Float[Array, "sex age year"]  # proportional to the numbers at the hunt, to pool rates by
    sampling_variance: Callable[[Array], Array] | None = None  # see `variance_of`
    log_density: Float[Array, ""] | float = 0.0  # of a latent population, given its own past
    excess: Float[Array, "sex year"] | None = None  # see `Lifetimes.oldest_from_the_start`

    def variance_of(
        self, members: Float[Array | np.ndarray, "*pool sex age"]
    ) -> Float[Array, "*pool sex year"]:
        """The variance that chance in the harvest adds to the number in each pool."""
        if self.sampling_variance is None:
            return jnp.zeros((*members.shape[:-1], self.abundance.shape[-1]))
        return self.sampling_variance(jnp.asarray(members))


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
    """Simulated populations, from which data are drawn."""

    abundance: Real[np.ndarray, "region sex age year"]  # before the spring removals
    hunted: Real[np.ndarray, "region sex age year"]  # after them
    harvest: Real[np.ndarray, "region sex age year"]
    harvest_rate: Float[np.ndarray, "region sex age year"]
    survival: Float[np.ndarray, "region sex age year"]
    usual_harvest_rate: Float[np.ndarray, "region sex age 1"]  # in an average year
    usual_survival: Float[np.ndarray, "region sex age 1"]
    parameters: Values
    by_hunt: Real[np.ndarray, "region hunt_and_sex age year"] | None = None  # the harvest

    @property
    def harvest_as_recorded(self) -> Real[np.ndarray, "region hunt_and_sex age year"]:
        return self.harvest if self.by_hunt is None else self.by_hunt


class StudyArea(NamedTuple):
    """What the designer of a Monte Carlo study knows beforehand."""

    years: int
    ages: int
    regions: int  # to a replicate; they are consecutive rows
    abundance: float


class RandomEffects(NamedTuple):
    """So many standard normal effects in each year, or in each region of a joint fit."""

    name: str
    count_in_each: int
    each: Literal["year", "region"]


class CatchCurve(NamedTuple):
    """What the harvest alone suggests, for start values."""

    total_survival: Float[np.ndarray, " region"]  # from one hunt to the next, hunting included
    variation: Float[np.ndarray, " region"]  # the standard deviation of yearly effects
    reporting: Float[np.ndarray, " region"]  # the share of the harvest that is reported
    killed: Float[np.ndarray, "region sex age year"]  # the harvest, reported or not


class ImpliedRates(NamedTuple):
    """Approximate harvest rates, each with the number of marked animals that it is worth."""

    rate: Float[np.ndarray, "region pool year"]
    weight: Float[np.ndarray, "region pool year"]


class Evidence(NamedTuple):
    """What a kind of data can tell, as far as is known before a fit. By default, none of these."""

    # Whether it tells many lightly hunted animals from few heavily hunted.
    fixes_level: Bool[np.ndarray, " #region"] = np.zeros(1, dtype=bool)
    # The years whose abundance it speaks of, given the harvest.
    years: Bool[np.ndarray, "#region #year"] = np.zeros((1, 1), dtype=bool)
    harvest_rates: Sequence[ImpliedRates] = ()  # for start values
    last_survival: bool = False  # after the last hunt, which then needs its covariates


class Legend(NamedTuple):
    """How the residuals of a term are shown."""

    members: Shaped[np.ndarray, "series sex age"] | None = None  # None for one series of everyone
    names: Sequence[str] = ()  # where the members would not tell the series apart
    logged: Bool[np.ndarray, "series 1"] | bool = False  # the term compares logs
    given: Float[np.ndarray, "region series year"] | None = None  # if the term corrects the values


class Caveat(NamedTuple):
    """Something that the reader of a fit has to know."""

    kind: Literal["warning", "assumption"]
    text: str


class DataSource(ABC, Generic[Observed, Arrays, Design]):
    """A kind of auxiliary data, from the user's table to its likelihood and its simulation.

    `Observed` is a frozen dataclass of arrays that begin with the regions and end with the years,
    with NaN for missing. `Arrays` is their padded form, a NamedTuple without NaN. `Design` is a
    frozen dataclass of its keys in a simulation study's [monitoring] table.
    """

    name: str
    label: str  # as in "the ... data"
    design: type[Design]
    needs_ages = False  # a harvest of one class cannot use it
    measures_survival = False  # it can tell survival, which growth otherwise hides in one class
    spans_years = False  # a term depends on the random effects of more than one year

    # Every source has these five.

    @abstractmethod
    def arrange(self, rows: Columns, grid: Grid) -> Observed:
        """The tidy rows, of which there is at least one, as arrays."""

    @abstractmethod
    def pad(self, observed: Observed, frame: Frame) -> Arrays:
        """The same as the likelihood takes them, with the `frame.plan.years` of its model."""

    @abstractmethod
    def terms(self, arrays: Arrays, state: State) -> dict[str, Term]:
        """One region's log densities. A name that starts with `mean_` speaks of no single year."""

    @abstractmethod
    def simulate(self, observed: Observed, truth: Truth, rng: np.random.Generator) -> Observed:
        """New values with the gaps and the sample sizes of `observed`."""

    @abstractmethod
    def planned(
        self, design: Design, area: StudyArea, truth: Truth, rng: np.random.Generator
    ) -> Planned[Observed]:
        """The gaps and sample sizes of a Monte Carlo study, for `simulate` to fill in."""

    # The defaults of the rest suit data that have no parameters and do not fix the level.

    def evidence(self, arrays: Arrays, frame: Frame, curve: CatchCurve) -> Evidence:
        return Evidence()

    def parameters(
        self, arrays: Arrays, frame: Frame, guess: Guess
    ) -> Iterable[Parameter | RandomEffects]:
        return ()

    def fitted_parameters(self, observed: Observed, fitted: Values) -> Values:
        """The `Truth.parameters` that `simulate` needs in another form than a fit has them."""
        return {}

    def legend(self, observed: Observed, term: str) -> Legend:
        """By default a series for each of `observed.members`, or one if there is no such field."""
        return Legend(getattr(observed, "members", None))

    def caveats(
        self, observed: Observed, arrays: Arrays, frame: Frame, region: int
    ) -> Iterable[Caveat]:
        return ()

    def left_out(self, observed: Observed) -> Mapping[str, Observed]:
        """For each part that a diagnosis leaves out in turn, `observed` with that part missing."""
        return {self.name: map_arrays(lambda array: array * np.nan, observed)}

    def check_design(self, design: Design, area: StudyArea, table: Settings) -> None:
        """Refuse keys of a simulation study that contradict each other or the population."""
        return None

    @final
    def check_ages(self, ages: Sequence[str]) -> None:
        if self.needs_ages and len(ages) < 2:
            raise InputError(f"{self.label} data need a harvest with ages.", self.name)
