"""Lay a policy out as cells, and deal the cells into batches of work."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spr._core.errors import InputError
from spr.parallel import split
from spr.policy.batch import CELL_BLOCK, Batch
from spr.policy.engine import Program
from spr.policy.measures import LEVELS
from spr.policy.models import PolicyModel
from spr.policy.parameters import PolicyParameter
from spr.policy.rules import RULE_PARAMETERS, RULES
from spr.policy.specification import PACKAGE, Axes, Policy
from spr.policy.uncertainty import VARIABLE, Noise

# A batch takes a second or two, and at most about 200 MB.
_BATCH_RUN_YEARS, _BATCH_RUNS, _BATCH_KEPT_YEARS = 100_000_000, 500_000, 4_000_000


def grid(axes: Axes) -> pd.DataFrame:
    """Every combination, the last axis changing fastest. No axes give one empty row."""
    if not axes:
        return pd.DataFrame(index=range(1))
    return pd.MultiIndex.from_product([*axes.values()], names=[*axes]).to_frame(index=False)


def batches(
    policy: Policy, cells: pd.DataFrame, *, keep: tuple[str, ...] | None = None
) -> list[tuple[np.ndarray, Batch]]:
    """Each batch with the rows of `cells` that it computes. `keep` asks for a few measures only.

    The columns `parameter` and `change`, if present, scale one parameter in each cell.
    """
    by_year = policy.by_year and keep is None
    runs = policy.total_runs
    size = min(_BATCH_RUNS, (_BATCH_KEPT_YEARS if by_year else _BATCH_RUN_YEARS) // policy.years)
    size = max(1, size // runs // CELL_BLOCK) * CELL_BLOCK
    starts = {name: column.to_numpy(float) for name, column in grid(policy.starts).items()}
    work = []
    for rows, group in _groups(policy, cells):
        first = {**policy.values, **group.iloc[0].dropna()}
        model, rule = policy.models[first[policy.model_axis]], first["rule"]
        ranges = {
            **model.parameters,
            **model.controls,
            **{name: RULE_PARAMETERS[name] for name in RULES[rule].parameters},
            **{name: level for name, level in LEVELS.items() if name in first},
        }
        noises = tuple(
            _as_set(noise, first) for noise in policy.noises if noise.parameter in ranges
        )
        values = {name: _values(policy, group, name, ranges[name]) for name in ranges}
        program = _program(policy, model, rule, ranges, noises, keep)
        for part in split(len(rows), size):
            batch = Batch(
                program=program,
                model=model,
                noises=noises,
                cells=len(part),
                values={name: v if len(v) == 1 else v[part] for name, v in values.items()},
                starts={name: start for name, start in starts.items() if name in ranges},
                runs=runs,
                seed=policy.seed,
                from_year=policy.from_year,
                keep=keep,
                scored=policy.decision.maximize[0] if policy.decision.ranks else None,
            )
            work.append((rows[part], batch))
    return work


def _groups(policy: Policy, cells: pd.DataFrame) -> Iterator[tuple[np.ndarray, pd.DataFrame]]:
    """Cells with the same model, rule and noise, their packages spelled out as columns."""
    cells = cells.copy(deep=False)
    for key in dict.fromkeys(key for package in policy.packages.values() for key in package):
        given = {name: package[key] for name, package in policy.packages.items() if key in package}
        cells[key] = cells[PACKAGE].map(given)
    structure = [key for key in cells if key in (policy.model_axis, "rule") or "." in key]
    numbers = np.zeros(len(cells), int)
    if structure:
        numbers = cells.groupby(structure, sort=False, dropna=False).ngroup().to_numpy()
    for number in range(numbers.max(initial=-1) + 1):
        rows = np.flatnonzero(numbers == number)
        yield rows, cells.iloc[rows]


def _as_set(noise: Noise, cell: Mapping[str, Any]) -> Noise:
    keys = {setting: f"{noise.name}.{setting}" for setting in VARIABLE}
    return replace(noise, **{setting: cell[key] for setting, key in keys.items() if key in cell})


def _values(
    policy: Policy, cells: pd.DataFrame, name: str, parameter: PolicyParameter
) -> np.ndarray:
    """A parameter in these cells: one value for all, or one for each."""
    default = policy.values.get(name, parameter.default)
    if any(noise.parameter == name and noise.action == "replace" for noise in policy.noises):
        default = parameter.low  # never read
    values = np.array([default], float)
    if name in cells:
        values = np.where(cells[name].isna(), values, cells[name].to_numpy(float))
    if np.isnan(values).any():
        missing = np.broadcast_to(np.isnan(values), len(cells))
        whose = f" for the package '{cells[PACKAGE][missing].iloc[0]}'" if policy.packages else ""
        cause = f"'{name}' has no value{whose}. Give it one under [rule] or [alternatives]."
        raise InputError(cause, policy.file.file)
    if "parameter" in cells:
        values = values * np.where(cells["parameter"] == name, 1 + cells["change"], 1)
        for extreme in (values.min(), values.max()):
            if not parameter.low <= extreme <= parameter.high:
                cause = f"would take {name} to {extreme:g}, which is impossible. Make it smaller."
                raise policy.file.error("sensitivity.change", cause)
    return values


def _program(
    policy: Policy,
    model: PolicyModel,
    rule: str,
    ranges: Mapping[str, PolicyParameter],
    noises: tuple[Noise, ...],
    keep: tuple[str, ...] | None,
) -> Program:
    def plan(*, yearly: bool) -> tuple[tuple[str, str, str], ...]:
        return tuple((n.name, n.parameter, n.action) for n in noises if n.yearly == yearly)

    return Program(
        step=model.step,
        start=model.start,
        rule=rule,
        # Without their defaults, so that models which differ only in those compile once.
        ranges=tuple((name, replace(limits, default=None)) for name, limits in ranges.items()),
        once=plan(yearly=False),
        yearly=plan(yearly=True),
        outputs=model.outputs,
        yields=model.yields,
        spring_hunt=model.spring_hunt,
        animals=model.animals,
        counts_what_is_left=model.counts_what_is_left,
        surface=policy.surface,
        closures="closed_years" in policy.measures,
        final_only=keep is not None and all("_final_" in name for name in keep),
        by_year=policy.by_year and keep is None,
        years=policy.years,
    )
