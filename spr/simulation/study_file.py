"""From a study file, the options of a call, or both, to the cells of a study."""

import itertools
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from spr._core.errors import InputError
from spr._core.settings import Settings, amended, as_toml, read_toml
from spr._core.writing import sha256
from spr.reconstruction.fitting.prepare import prepare
from spr.reconstruction.model import Model
from spr.reconstruction.results.result import Reconstruction
from spr.reconstruction.results.storage import fit_file, load
from spr.simulation.design import Cell, Downing, SimulationStudy, matching_settings, method_name
from spr.simulation.from_fit import FittedDefaults, start_from
from spr.simulation.monitoring import Monitoring, observe
from spr.simulation.population import Population, grow
from spr.simulation.presets import PRESETS
from spr.simulation.settings import check_together, read_part

FORMAT = 1
MOST_REPLICATES, MOST_CELLS = 10_000_000, 5000
# Keys that take a list, and give a cell for each value; and the table that each one overrides.
_GRID = {"variation": "population", "telemetry_years": "monitoring", "radios": "monitoring"}
_METHOD_KEYS = ("label", "replicates", "knows_ages")
_SCENARIO_KEYS = ("population", "monitoring", *_GRID)
_KEYS = ("title", "replicates", "seed", "target_cv", "fit", "region", "model", "scenario")


def plan_study(
    source: str | os.PathLike[str] | None, options: Mapping[str, Any]
) -> SimulationStudy:
    """Check everything and list the cells. `options` that are not None override the file."""
    given = Settings({key: _plain(value) for key, value in options.items() if value is not None})
    file, sources = _open(source)

    def chosen(key: str) -> Settings:
        return given if key in given else file

    start = FittedDefaults(Population(), Monitoring())
    if "fit" in given or "fit" in file:
        fit = given.values["fit"] if "fit" in given else Path(str(source)).parent / file.text("fit")
        if isinstance(fit, str | os.PathLike):
            fit = fit_file(fit)
            sources += ({"table": "fit", "file": str(fit), "sha256": sha256(fit)},)
            fit = load(fit)
        if not isinstance(fit, Reconstruction):
            raise InputError(
                "fit must be what spr.reconstruct returns, or the path of a saved one."
            )
        start = start_from(fit, chosen("region").text("region", None))
    elif "region" in chosen("region"):
        raise chosen("region").error("region", "picks a region of a fit, but there is no fit.")

    models = _model_tables(chosen("model"))
    shared = {key: given.values[key] for key in ("variance", "catch_effort") if key in given}
    cells = []
    for name, scenario in _scenarios(file).items():
        for population, monitoring in _settings(start, [file, scenario, given]):
            check_together(population, monitoring, scenario if scenario.values else file)
            for table in models:
                label, model = _model(table, population, start, shared)
                counts = [part for part in (given, table, file) if "replicates" in part]
                count = (counts or [file])[0].integer(
                    "replicates", 1000, minimum=1, maximum=MOST_REPLICATES
                )
                cells.append(Cell(name, label, population, monitoring, model, count))
            if len(cells) > MOST_CELLS:
                raise InputError(f"the study has more than {MOST_CELLS:,} cells.", file.file)
    methods = [cell.method for cell in cells[: len(models)]]
    if twice := [name for name in methods if methods.count(name) > 1]:
        cause = f"two models are both called '{twice[0]}'. Give each a 'label' of its own."
        raise InputError(cause, chosen("model").file)
    for cell in {(cell.scenario, cell.method): cell for cell in cells}.values():
        _rehearse(cell, chosen("model").file)
    return SimulationStudy(
        cells=tuple(cells),
        seed=chosen("seed").integer("seed", 1, minimum=0),
        title=file.text("title", ""),
        target_cv=chosen("target_cv").number("target_cv", None, minimum=0.001, maximum=1),
        notes=start.notes,
        sources=sources,
    )


def _rehearse(cell: Cell, file: str | None) -> None:
    """Find a model that does not suit its data now, and not hours into the study."""
    if isinstance(cell.model, Downing):
        return
    rng = np.random.default_rng(0)
    truth = grow(cell.population, 1, rng)
    try:
        prepare(observe(truth, cell.population, cell.monitoring, lambda _: rng), cell.model)
    except InputError as error:
        raise InputError(f"model '{cell.method}': {error.cause}", file) from None


def _plain(value: Any) -> Any:
    """Options as a study file would give them: models as tables, and no key for None."""
    if isinstance(value, Model):
        return value.to_dict()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items() if item is not None}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else as_toml(value)


def _open(source: str | os.PathLike[str] | None) -> tuple[Settings, tuple[dict[str, str], ...]]:
    if source is None:
        return Settings({}), ()
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"the study must be a TOML file or a preset ({', '.join(PRESETS)}). To start from a "
            "reconstruction, pass it as fit=."
        )
    if str(source) in PRESETS:
        return Settings(PRESETS[str(source)]()), ()
    file = read_toml(source, keys=(*_KEYS, *_SCENARIO_KEYS), version=FORMAT)
    return file, ({"table": "study", "file": str(source), "sha256": sha256(source)},)


def _scenarios(file: Settings) -> dict[str, Settings]:
    named: dict[str, Settings] = {}
    for scenario in file.tables("scenario"):
        name = scenario.allow(["name", *_SCENARIO_KEYS]).text("name")
        if named.setdefault(name, scenario) is not scenario:
            raise scenario.error("name", f"is '{name}', like that of an earlier scenario.")
    return named or {"": Settings({}, file.file)}


def _settings(start: FittedDefaults, layers: list[Settings]) -> list[tuple[Population, Monitoring]]:
    """Every point of the grid. Each layer overrides those before it."""
    parts: dict[str, Any] = {"population": start.population, "monitoring": start.monitoring}
    if any("variation" in layer or "variation" in layer.table("population") for layer in layers):
        # A fit sets each standard deviation apart, which would leave `variation` nothing to do.
        unset = dict.fromkeys(("sd_vulnerability", "sd_survival", "sd_recruitment"))
        parts["population"] = replace(parts["population"], **unset)
    grid: dict[str, list[float]] = {}
    for layer in layers:
        for name in parts:
            parts[name] = read_part(layer.table(name), parts[name])
        for key, name in _GRID.items():
            if key in layer.table(name):
                if key in layer:
                    raise layer.error(key, f"is also set under '{name}'. Keep one.")
                grid.pop(key, None)
            elif key in layer:
                listed = layer.values[key]
                listed = listed if isinstance(listed, list) else [listed]
                if not listed:
                    raise layer.error(key, "is an empty list.")
                checked = (read_part(replace(layer, values={key: v}), parts[name]) for v in listed)
                grid[key] = list(dict.fromkeys(getattr(part, key) for part in checked))
    points = []
    keys = [key for key in _GRID if key in grid]
    combinations = itertools.product(*(grid[key] for key in keys))
    for values in itertools.islice(combinations, MOST_CELLS + 1):
        point = dict(parts)
        for key, value in zip(keys, values, strict=True):
            point[_GRID[key]] = replace(point[_GRID[key]], **{key: value})
        points.append((point["population"], point["monitoring"]))
    return points


def _model_tables(table: Settings) -> tuple[Settings, ...]:
    listed = table.values.get("model", [{}])
    listed = listed if isinstance(listed, list) else [listed]
    if not listed:
        raise table.error("model", "is an empty list.")
    tables = [{"name": item} if isinstance(item, str) else item for item in listed]
    return replace(table, values={"model": tables}).tables("model")


def _model(
    table: Settings, population: Population, start: FittedDefaults, shared: Mapping[str, Any]
) -> tuple[str, Model | Downing]:
    own = {key: value for key, value in table.values.items() if key not in _METHOD_KEYS}
    name = own.get("name", start.model.get("name", "ht-re"))
    if name == Downing.name:
        return table.text("label", "Downing"), amended(Downing(), replace(table, values=own))
    matching = matching_settings(population, name, table.flag("knows_ages", True))
    settings = {**matching, **start.model, **own, **shared}
    model = Model.from_dict(settings, file=table.file)
    if model.joint != (population.regions > 1):
        raise table.error(
            "joint",
            "must be true for several regions and false for one. For regions fitted one at a "
            "time, simulate one region.",
        )
    return table.text("label", method_name(model)), model
