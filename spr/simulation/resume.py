"""Open a checkpoint folder, which any release may have written."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from spr._core.errors import InputError
from spr.parallel import Checkpoint, split
from spr.reconstruction.model import Model
from spr.simulation.design import Cell, SimulationStudy
from spr.simulation.monitoring import Monitoring
from spr.simulation.population import Population
from spr.simulation.scoring import Chunk, Scores, run_chunk

# How many stored replicates of each cell are fitted again.
_RECOMPUTED = 32
# Another machine or optimizer ends within this of the same optimum; a corrected estimator does not.
_TOLERANCE = {"rtol": 1e-3, "atol": 1e-4}
_LABELS = ("scenario", "method")


@dataclass(frozen=True)
class Work:
    """A study's chunks, and what is stored of them.

    Attributes:
        spans: The replicates of each chunk, by the place of the cell, in the order of running.
        finished: Whether every chunk is stored.
        arrays: For each cell with stored chunks, the names of the arrays that all of them hold.
    """

    spans: Mapping[int, Sequence[range]]
    checkpoint: Checkpoint | None = None
    finished: bool = False
    arrays: Mapping[int, set[str]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def plan_work(study: SimulationStudy, folder: str | os.PathLike[str] | None) -> Work:
    """Deal a study into chunks, in the way that its folder did if it was begun there."""
    settings = study.settings()
    order = _running_order(settings["cells"])
    stored = None if folder is None else Checkpoint(folder, settings).stored()
    if folder is None or stored is None:
        cells = study.cells
        spans = {place: split(cells[place].replicates, cells[place].chunk_size) for place in order}
        return Work(spans, None if folder is None else Checkpoint(folder, settings))

    checkpoint = Checkpoint(folder, stored["study"])
    try:
        found = _deciding(stored["study"])
    except (KeyError, TypeError, AttributeError):
        found = stored["study"]
    checkpoint.refuse_other(found, _deciding(json.loads(json.dumps(settings))))
    sizes = stored["chunks"]
    spans = {place: _take_spans(sizes, study.cells[place].replicates) for place in order}
    checkpoint.claim([len(span) for own in spans.values() for span in own])
    return _check_stored(study, checkpoint, spans, stored.get("spr"))


def _running_order(cells: Sequence[Mapping[str, Any]]) -> list[int]:
    """Method by method, so that a worker compiles each model once. Stored chunks rely on it."""
    methods = list(dict.fromkeys(cell["method"] for cell in cells))
    return sorted(range(len(cells)), key=lambda place: methods.index(cells[place]["method"]))


def _deciding(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that decide the numbers. One that an earlier release lacked is its default."""
    parts = {
        "population": asdict(Population()),
        "monitoring": asdict(Monitoring()),
        "model": asdict(Model()),
    }
    defaults = json.loads(json.dumps(parts))
    cells = []
    for place in _running_order(settings["cells"]):
        cell = {key: value for key, value in settings["cells"][place].items() if key not in _LABELS}
        cells.append(cell | {name: defaults[name] | cell[name] for name in parts})
    return {**settings, "cells": cells}


def _take_spans(sizes: list[int], replicates: int) -> list[range]:
    """Take one cell's chunks from the front of the stored sizes."""
    spans: list[range] = []
    start = 0
    while start < replicates:
        spans.append(range(start, min(start + (sizes.pop(0) if sizes else replicates), replicates)))
        start = spans[-1].stop
    return spans


def _check_stored(
    study: SimulationStudy,
    checkpoint: Checkpoint,
    spans: Mapping[int, Sequence[range]],
    version: str | None,
) -> Work:
    """Fit some stored replicates again, so that no result mixes two estimators."""
    arrays: dict[int, set[str]] = {}
    outdated: dict[int, range] = {}
    finished, lacking, first = True, False, 0
    for place, own in spans.items():
        indices = range(first, first + len(own))
        first = indices.stop
        for index, span in zip(indices, own, strict=True):
            kept = checkpoint.load(index)
            if kept is None:
                finished = False
            elif place in arrays:
                arrays[place] &= kept.keys()
            else:
                arrays[place] = set(kept)
                today = _recomputed(study.cells[place], study.seed, span, kept)
                if today is None:
                    outdated[place] = indices
                lacking |= today is not None and not today <= kept.keys()

    notes = []
    which = f"{len(outdated)} of {len(spans)} cells"
    if outdated and finished:
        notes.append(
            f"These are the results that spr {version} stored in {checkpoint.folder}. This "
            f"installation gives other estimates for {which}. Use another folder to get those."
        )
    elif outdated:
        aside = checkpoint.set_aside(index for indices in outdated.values() for index in indices)
        arrays = {place: names for place, names in arrays.items() if place not in outdated}
        notes.append(
            f"This installation gives other estimates than those stored for {which}, so these "
            f"were run again from the start. The earlier results were moved to {aside}."
        )
    if lacking:
        notes.append(
            f"spr {version} did not score all that this installation does, so some figures are "
            "blank. Use another folder to get them."
        )
    return Work(spans, checkpoint, finished, arrays, tuple(notes))


def _recomputed(cell: Cell, seed: int, span: range, kept: Scores) -> set[str] | None:
    """The names of today's arrays, or None if today's values are not those of a stored chunk."""
    # A correction may change only the fits that failed, so one of those is among the sample.
    failed = np.flatnonzero(kept["status"] != "converged")
    samples = [
        slice(_RECOMPUTED),
        *(slice(row, row + 1) for row in failed[failed >= _RECOMPUTED][:1]),
    ]
    for rows in samples:
        try:
            today = run_chunk(Chunk(cell, seed, span[rows]))
        except InputError:  # This release refuses a model that an earlier one fitted.
            return None
        if not _agree({name: values[rows] for name, values in kept.items()}, today):
            return None
    return set(today)


def _agree(kept: Scores, today: Scores) -> bool:
    if not np.array_equal(kept["status"], today["status"]):
        return False
    converged = kept["status"] == "converged"
    for name in kept.keys() & today.keys() - {"status"}:
        old, new = kept[name][converged], today[name][converged]
        if old.shape != new.shape:
            return False
        if old.dtype == bool:
            # Rounding may tip the odd truth that lies on the very limit of an interval.
            same = int((old != new).sum()) <= 1
        else:
            same = np.allclose(old, new, equal_nan=True, **_TOLERANCE)
        if not same:
            return False
    return True
