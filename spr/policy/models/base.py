"""What the projection asks of a population model.

Parameters and states are arrays whose last two axes are the cell (a scenario with an alternative)
and the run. A model is written as if they were plain numbers.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from spr.policy.parameters import PolicyParameter

Values = Mapping[str, Any]
START = "start_"
# A sampler may give this factor for each run, by which the quasi-extinction level is multiplied.
LEVEL_SCALE = "level_scale"


class Hunt(NamedTuple):
    """What a rule may look at. `available` and `planned` have one entry for each sex."""

    available: tuple[Any, ...]  # animals just before the hunt
    planned: tuple[Any, ...]  # what the harvest rate alone would take
    spring_yield: Any = 0.0


# The share of each sex's planned harvest that the rule lets hunters take.
Allow = Callable[[Hunt], tuple[Any, ...]]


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
    before_hunt: Any
    ruled_yield: Any
    spring_yield: Any = 0.0
    outputs: Values = {}
    later_seasons: tuple[Any, ...] = ()


class Sampler(Protocol):
    def __call__(self, seed: int, block: int, runs: int, years: int) -> tuple[Values, Values]:
        """A model's own random inputs for a block of runs: fixed ones, and ones by year."""


def start_from_parameters(p: Values) -> Values:
    """The parameter `start_males` starts the class `males`, and so on."""
    return {name.removeprefix(START): p[name] for name in p if name.startswith(START)}


@dataclass(frozen=True, eq=False)
class PolicyModel:
    """A population model.

    Attributes:
        step: One year, from the state, the parameters and the rule.
        parameters: The biology, set under `[model]`.
        controls: What managers set, under `[rule]`.
        outputs: The names in `ModelYear.outputs`, and those of the classes to report.
        yields: Those outputs that are parts of the yield, and so are averaged over the years.
        spring_hunt: Whether a spring hunt comes before the one that the rule governs.
        rate_is_output: Whether `rate` only counts the harvest, survival already allowing for it.
        sampler: Random inputs of the model's own, which reach it among the parameters.
        usual_effort: The mean effort of the data behind a model that has the control `effort`.
        animals: The parts of the state that count animals, where some do not.
        counts_what_is_left: Whether risk includes the population that follows the last hunt.
        notes: What a reader of any result from this model should know.
        warnings: Reasons to doubt such a result.
    """

    step: Callable[[Values, Values, Allow], ModelYear]
    parameters: Mapping[str, PolicyParameter]
    controls: Mapping[str, PolicyParameter]
    outputs: tuple[str, ...]
    start: Callable[[Values], Values] = start_from_parameters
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
