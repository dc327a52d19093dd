"""Run a Monte Carlo study."""

import itertools
import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from typing import Any

import pandas as pd

from spr.parallel import default_workers, run_chunks
from spr.reconstruction.model import Model
from spr.reconstruction.results.result import Reconstruction
from spr.simulation.design import Cell, Downing, SimulationStudy
from spr.simulation.result import Simulation
from spr.simulation.resume import plan_work
from spr.simulation.scoring import Chunk, Scores, run_chunk, scopes
from spr.simulation.study_file import plan_study
from spr.simulation.summary import MOST_FAILED, ScoreCollector, least_telemetry, often_fail

PathLike = str | os.PathLike[str]
ModelLike = str | Model | Mapping[str, Any]
_Rows = list[dict[str, float | str | None]]


def simulate(
    study: PathLike | None = None,
    *,
    fit: Reconstruction | PathLike | None = None,
    region: str | None = None,
    population: Mapping[str, Any] | None = None,
    monitoring: Mapping[str, Any] | None = None,
    variation: float | Sequence[float] | None = None,
    telemetry_years: int | Sequence[int] | None = None,
    radios: int | Sequence[int] | None = None,
    model: ModelLike | Sequence[ModelLike] | None = None,
    variance: str | None = None,
    catch_effort: bool | None = None,
    target_cv: float | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    progress: bool = True,
) -> Simulation:
    """Fit models to synthetic populations, and measure their bias, coverage and precision.

    Options override the study file. What neither sets is as in Gast et al. (2013).

    Args:
        study: A study file, "published" for the paper's whole design, "departures" for
            populations that break the models' assumptions, or "herds" for deer hunted by permit.
        fit: A reconstruction, or its JSON file, whose population is the one to simulate.
        region: Which region of `fit`, if it has several.
        population: The keys of a study file's `[population]` table.
        monitoring: The keys of its `[monitoring]` table.
        variation: The yearly standard deviation of all rates on their link scales (0.1).
        telemetry_years: Years of telemetry (6).
        radios: Animals marked in each of them (30). These three options take lists, and every
            combination is a cell.
        model: The methods to compare: names ("ht-re"), `Model`s, or dicts of their settings,
            which may add a `label`. A name or dict takes its formulas from the population.
            "downing" is Downing's count, which has errors but no interval.
        variance: "penalized" or "ml", for every model.
        catch_effort: Whether every model has the catch-effort term.
        target_cv: Find the least telemetry that gives abundance this CV.
        replicates: Populations to a cell (1,000).
        seed: With the cell and a replicate's index, all that the replicate depends on (1).
        workers: Local processes; by default one a core, up to eight.
        scheduler: The address of a Dask scheduler, in place of local workers.
        checkpoint: A folder for finished chunks, from which the same call resumes.
        progress: Show a progress bar on standard error.
    """
    options = dict(locals())
    running = {key: options.pop(key) for key in ("workers", "scheduler", "checkpoint", "progress")}
    return run_study(plan_study(options.pop("study"), options), **running)


def run_study(
    study: SimulationStudy,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    progress: bool = True,
) -> Simulation:
    """Run every cell, or take it from the checkpoint."""
    work = plan_work(study, checkpoint)
    spans = work.spans
    chunks = [Chunk(study.cells[p], study.seed, span) for p in spans for span in spans[p]]
    results = run_chunks(
        run_chunk,
        chunks,
        sizes=[len(chunk.replicates) for chunk in chunks],
        workers=default_workers() if workers is None else workers,
        scheduler=None if work.finished else scheduler,
        checkpoint=work.checkpoint,
        progress="Fitting" if progress else None,
    )
    with closing(results):
        rows = {}
        for place, own in spans.items():
            # A figure comes from all of a cell's replicates, or is blank.
            scored = (
                {name: chunk[name] for name in work.arrays.get(place, chunk) if name in chunk}
                for chunk in itertools.islice(results, len(own))
            )
            rows[place] = _summarize(study.cells[place], scored)
    cells, by_year, failures = (
        pd.DataFrame([row for place in sorted(rows) for row in rows[place][table]])
        for table in range(3)
    )
    labels = list(study.cells[0].labels())
    target, fitted = study.target_cv, cells[cells["model"] != Downing.name]
    return Simulation(
        cells=cells,
        by_year=by_year,
        failures=failures.reindex(columns=[*labels, "status", "count"]).astype({"count": int}),
        least_telemetry=None if target is None else least_telemetry(fitted, target),
        target_cv=target,
        settings=study.settings(),
        title=study.title,
        notes=(*study.notes, *work.notes, *_warnings(cells)),
        sources=study.sources,
    )


def _summarize(cell: Cell, chunks: Iterable[Scores]) -> tuple[_Rows, _Rows, _Rows]:
    """A cell's rows in the tables of cells, of years and of failures."""
    failed: Counter[str] = Counter()
    labels, rows, years = cell.labels(), [], []
    with ExitStack() as stack:
        collectors = {
            scope: stack.enter_context(closing(ScoreCollector())) for scope in scopes(cell)
        }
        for chunk in chunks:
            converged = chunk["status"] == "converged"
            failed.update(chunk["status"][~converged].tolist())
            for scope, collector in collectors.items():
                keys = [key for key in chunk if key.startswith(f"{scope}:")]
                collector.add({key.partition(":")[2]: chunk[key][converged] for key in keys})
        for scope, collector in collectors.items():
            figures, by_year = collector.summarize()
            counts = {"replicates": cell.replicates, "failed": failed.total()}
            rows.append({**labels, "scope": scope, **counts, **figures})
            years += [{**labels, "scope": scope, **year} for year in by_year]
    failures = [{**labels, "status": status, "count": n} for status, n in sorted(failed.items())]
    return rows, years, failures


def _warnings(cells: pd.DataFrame) -> list[str]:
    warnings = []
    if often_fail(cells).any():
        warnings.append(
            f"In some cells over {MOST_FAILED:.0%} of the fits failed. Their figures describe only "
            "the fits that converged, which are not a random sample."
        )
    if (cells["model"] == Downing.name).any():
        warnings.append(
            "Downing's method gives a count with no interval, so it has no coverage. With "
            "more than two age classes it has no count for the last years."
        )
    if (cells["unscored_years"] > 0).any():
        warnings.append(
            f"Up to {cells['unscored_years'].max():.1%} of a cell's years are not scored, because "
            "they have no estimate or the population had died out."
        )
    return warnings
