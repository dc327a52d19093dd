"""Deal the cells of a policy into batches of work, and run a batch."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from spr._core.errors import InputError
from spr._core.runtime import float64
from spr.parallel import split
from spr.policy import measures
from spr.policy.engine import CellValues, Program, RandomInputs, compiled
from spr.policy.measures import THRESHOLDS
from spr.policy.models.base import PolicyModel, PolicyParameter, Sample
from spr.policy.rules import RULE_PARAMETERS, RULES
from spr.policy.specification import PACKAGE, Policy, Setting, grid
from spr.policy.uncertainty import Noise

# A batch takes a second or two, and at most about 200 MB.
_BATCH_RUN_YEARS, _BATCH_RUNS, _BATCH_KEPT_YEARS = 100_000_000, 500_000, 4_000_000
# Blocks keep the state in the processor's cache, and all grids share a few compiled shapes.
# Random numbers are drawn by block of runs, so changing _RUN_BLOCK changes every seeded result.
_RUN_BLOCK = 256
CELL_BLOCK, _SINGLE_RUN_CELL_BLOCK = 16, 1024
_BY_YEAR, SCORES = "by_year.", "scores"


@dataclass(frozen=True, eq=False)
class Batch:
    """Cells to project.

    Attributes:
        values: Each parameter and threshold: one value for all cells, or one for each.
        starts: The values of `start_*` parameters, one for each starting state.
        keep: The measures to return; None for all.
        scored: A measure to return for every run, for ranking.
    """

    program: Program
    model: PolicyModel
    noises: tuple[Noise, ...]
    cells: int
    values: Mapping[str, Float[np.ndarray, " #cell"]]
    starts: Mapping[str, Float[np.ndarray, " start"]]
    runs: int
    seed: int
    from_year: int
    keep: tuple[str, ...] | None = None
    scored: str | None = None

    @property
    def sampled(self) -> bool:
        return bool(self.noises or self.model.sampler)


def batches(
    policy: Policy, cells: pd.DataFrame, *, keep: tuple[str, ...] | None = None
) -> list[tuple[Int[np.ndarray, " cell"], Batch]]:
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
            **{name: limits for name, limits in THRESHOLDS.items() if name in first},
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


def _as_set(noise: Noise, cell: Mapping[str, Setting]) -> Noise:
    sd = cell.get(f"{noise.name}.sd", noise.sd)
    autocorrelation = cell.get(f"{noise.name}.autocorrelation", noise.autocorrelation)
    return replace(noise, sd=float(sd), autocorrelation=float(autocorrelation))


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
        final_only=keep is not None and all(map(measures.is_final, keep)),
        by_year=policy.by_year and keep is None,
        years=policy.years,
    )


def run_batch(batch: Batch) -> dict[str, np.ndarray]:
    """Arrays whose first axis is the cell: measures, `by_year.*` and `scores`."""
    results = simulate(batch)
    window = batch.program.years - batch.from_year + 1
    # Overflow is reported by cell, not by NumPy.
    with np.errstate(all="ignore"):
        summary = measures.summarize(results, window, sampled=batch.sampled)
        if batch.keep is not None:
            return {name: summary[name] for name in (*batch.keep, "overflowed") if name in summary}
        if batch.program.by_year:
            history = measures.by_year(results)
            lost = summary["overflowed"][:, None] > 0
            summary |= {_BY_YEAR + name: np.where(lost, np.nan, history[name]) for name in history}
        if batch.scored in summary:
            summary[SCORES] = measures.per_run(results, window)[batch.scored].astype(float)
    return summary


def yearly_columns(arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The `by_year.*` of `run_batch`, for a table with a row for each cell and year."""
    return {k.removeprefix(_BY_YEAR): x.ravel() for k, x in arrays.items() if _BY_YEAR in k}


@float64
def simulate(batch: Batch) -> measures.RunResults:
    single = batch.runs == 1 and not batch.sampled
    width, height = (1, _SINGLE_RUN_CELL_BLOCK) if single else (_RUN_BLOCK, CELL_BLOCK)
    project = compiled(batch.program)
    blocks = {first: _cell_block(batch, first, height) for first in range(0, batch.cells, height)}
    results: dict[str, np.ndarray] = {}
    for block, first_run in enumerate(range(0, batch.runs, width)):
        draws = _draws(batch, block, width)
        for first, values in blocks.items():
            for name, part in project(values, draws).items():
                if name not in results:
                    shape = (*part.shape[:-2], batch.cells, batch.runs)
                    results[name] = np.empty(shape, part.dtype)
                place = results[name][..., first : first + height, first_run : first_run + width]
                place[...] = np.asarray(part)[..., : place.shape[-2], : place.shape[-1]]
    return results


def _cell_block(batch: Batch, first: int, height: int) -> CellValues:
    """A column of each value; the last block is padded with its last cell."""
    cells = np.arange(first, first + height)[:, None]
    values = {**batch.values, "from_year": np.array([float(batch.from_year)])}
    return {name: value.take(cells, mode="clip") for name, value in values.items()}


def _draws(batch: Batch, block: int, width: int) -> RandomInputs:
    runs = np.arange(block * width, (block + 1) * width)
    once = {name: start.take(runs, mode="wrap") for name, start in batch.starts.items()}
    yearly: dict[str, np.ndarray] = {}
    ranges, years = dict(batch.program.ranges), batch.program.years
    for noise in batch.noises:
        draw = noise.draw(batch.seed, block, width, years, ranges[noise.parameter].seasons)
        (yearly if noise.yearly else once)[noise.name] = draw
    sampler = batch.model.sampler
    own = sampler(batch.seed, block, width, years) if sampler else Sample({}, {})
    return RandomInputs(once, yearly, own)
