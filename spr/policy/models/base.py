"""What the projection asks of a population model.

Parameters and states are arrays whose last two axes are the cell (a scenario with an alternative)
and the run. A model is written as if they were plain numbers.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from jaxtyping import Array, Float, PyTree

from spr._core.settings import Settings

ByCell = Float[Array, "cell run"]
# Parameters, classes or outputs by name. Some have leading axes, such as season, or sex and age.
Values = Mapping[str, Float[Array, "*leading cell run"]]

START = "start_"
# Far above any population, and far enough below overflow that squares and sums are safe.
LARGEST = 1e15


@dataclass(frozen=True)
class PolicyParameter:
    """A default (None if the user must give a value) and an inclusive range.

    A parameter with several `seasons` has the season as its first axis, and noise for each.
    Random draws are held within the range too, unless `clip_draws` is off.
    """

    default: float | None = None
    low: float = 0.0
    high: float = LARGEST
    seasons: int = 1
    clip_draws: bool = True

    def read(self, table: Settings, key: str) -> float:
        """The number under `key`, which must lie within the range."""
        value = table.number(key)
        if self.high == 1 and not self.low <= value <= 1:
            hint = " It is a fraction: 20% is 0.2." if 1 < value <= 100 else ""
            raise table.error(key, f"must be from {self.low:g} to 1, not {value:g}.{hint}")
        return table.number(key, minimum=self.low, maximum=self.high)


def fraction(default: float | None = None, *, seasons: int = 1) -> PolicyParameter:
    return PolicyParameter(default, 0.0, 1.0, seasons)


def positive(default: float | None = None) -> PolicyParameter:
    """For a parameter that a model divides by."""
    return PolicyParameter(default, 1e-6)


class Hunt(NamedTuple):
    """What a rule may look at. `available` and `planned` have one entry for each sex."""

    available: tuple[ByCell, ...]  # animals just before the hunt
    planned: tuple[ByCell, ...]  # what the harvest rate alone would take
    spring_yield: ByCell | float = 0.0


# The share of each sex's planned harvest that the rule lets hunters take.
Shares = tuple[ByCell | float, ...]
Allow = Callable[[Hunt], Shares]


class ModelYear(NamedTuple):
    """One year of a model.

    Attributes:
        state: The classes at the start of the next year.
        before_hunt: The animals open to the hunt that the rule governs, just before it.
        ruled_yield: The harvest of that hunt.
        spring_yield: The harvest of an earlier hunt that the rule does not govern.
        outputs: Whatever else users may read, by name.
        later_seasons: The population at the start of each season but the first.
    """

    state: Values
    before_hunt: ByCell
    ruled_yield: ByCell
    spring_yield: ByCell | float = 0.0
    outputs: Values = {}
    later_seasons: tuple[ByCell, ...] = ()


class Sample(NamedTuple):
    """A model's own random inputs for a block of runs. `start` and `step` take them by name.

    Attributes:
        once: What a run keeps for all its years.
        yearly: Along its first axis, the year that `start` takes, and then one for each `step`.
        threshold_scale: The factor by which each run multiplies the quasi-extinction threshold.
    """

    once: Mapping[str, PyTree]
    yearly: Mapping[str, PyTree]
    threshold_scale: Float[np.ndarray, " run"] | None = None


class Sampler(Protocol):
    def __call__(self, seed: int, block: int, runs: int, years: int) -> Sample: ...


def start_from_parameters(p: Values) -> Values:
    """The parameter `start_males` starts the class `males`, and so on."""
    return {name.removeprefix(START): p[name] for name in p if name.startswith(START)}


@dataclass(frozen=True, eq=False)
class PolicyModel:
    """A population model.

    Attributes:
        step: One year, from the state, the parameters and the rule.
        start: The first state, from the parameters.
        parameters: The biology, set under `[model]`.
        controls: What managers set, under `[rule]`.
        outputs: The names in `ModelYear.outputs`, and those of the classes to report.
        yields: Those outputs that are parts of the yield, and so are averaged over the years.
        spring_hunt: Whether a spring hunt comes before the one that the rule governs.
        rate_is_output: Whether `rate` only counts the harvest, survival already allowing for it.
        sampler: Draws any random inputs of the model's own.
        usual_effort: The mean effort of the data behind a model that has the control `effort`.
        animals: The parts of the state that count animals, where some do not.
        counts_what_is_left: Whether risk includes the population that follows the last hunt.
        notes: What a reader of any result from this model should know.
        warnings: Reasons to doubt such a result.
    """

    step: Callable[..., ModelYear]
    parameters: Mapping[str, PolicyParameter]
    controls: Mapping[str, PolicyParameter]
    outputs: tuple[str, ...]
    start: Callable[..., Values] = start_from_parameters
    spring_hunt: bool = False
    yields: tuple[str, ...] = ()
    rate_is_output: bool = False
    sampler: Sampler | None = None
    first_year: int = 1
    usual_effort: float | None = None
    animals: tuple[str, ...] = ()
    counts_what_is_left: bool = False
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
