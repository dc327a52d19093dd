"""A checked policy: what to project, under which alternatives, and how to judge them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated

import pandas as pd

from spr._core.settings import Settings, between
from spr.policy.measures import Surface
from spr.policy.models.base import PolicyModel
from spr.policy.uncertainty import Noise

FORMAT = 1
MAX_RUNS, MAX_CELLS = 1_000_000, 5_000_000
# A parameter's number, or the name of a model, region, rule or package.
Setting = float | str
# Each name with the values that it takes; every combination is projected.
Axes = Mapping[str, tuple[Setting, ...]]
PACKAGE = "package"


def combinations(axes: Axes) -> int:
    return math.prod(len(values) for values in axes.values())


def grid(axes: Axes) -> pd.DataFrame:
    """Every combination, the last axis changing fastest. No axes give one empty row."""
    if not axes:
        return pd.DataFrame(index=range(1))
    return pd.MultiIndex.from_product([*axes.values()], names=[*axes]).to_frame(index=False)


@dataclass(frozen=True)
class Decision:
    """How to choose among the alternatives of a scenario. The first objective leads.

    Attributes:
        search: The alternatives on a finer grid, of which only the best are reported.
        near_optimal: Fractions of the best result that still count as good.
        across: The scenario axes over which near-optimal shares are counted.
    """

    maximize: tuple[str, ...]
    at_least: Mapping[str, float]
    at_most: Mapping[str, float]
    search: Axes
    near_optimal: tuple[float, ...]
    across: tuple[str, ...]
    ranks: bool


@dataclass(frozen=True)
class Sensitivity:
    """Raise and lower each parameter in turn by the fraction `change`, and read `measure`."""

    parameters: tuple[str, ...]
    change: float
    measure: str


@dataclass(frozen=True, eq=False)
class Policy:
    """Scenarios are what nature may be; alternatives are what managers may do.

    Attributes:
        file: The settings as read, whose errors name the file.
        models: By name or, for a reconstruction, by region; `model_axis` says which.
        values: The rule, the model and every number that the file gives outside the axes.
        alternatives: Includes the axis `package` if there are packages.
        runs: For each starting state.
    """

    file: Settings
    title: str
    source: str
    notes: tuple[str, ...]
    years: Annotated[int, between(1, 5_000)]
    runs: Annotated[int, between(1, MAX_RUNS)]
    seed: Annotated[int, between(0, 2**63 - 1)]
    models: Mapping[str, PolicyModel]
    model_axis: str
    values: Mapping[str, Setting]
    noises: tuple[Noise, ...]
    scenarios: Axes
    alternatives: Axes
    packages: Mapping[str, Mapping[str, Setting]]
    starts: Axes
    measures: tuple[str, ...]
    from_year: int
    by_year: bool
    surface: Surface | None
    decision: Decision
    sensitivity: Sensitivity | None

    @property
    def total_runs(self) -> int:
        return self.runs * combinations(self.starts)
