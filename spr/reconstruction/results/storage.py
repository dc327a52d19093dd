"""Opens a saved reconstruction. `Reconstruction.to_dict` gives the document that is read here."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spr._core.errors import InputError
from spr.reconstruction.model import Model
from spr.reconstruction.results.outlook import Outlook
from spr.reconstruction.results.result import (
    FORMAT,
    KIND,
    TABLES,
    TOTALS,
    UPDATE_TABLES,
    Fit,
    Reconstruction,
    Update,
)
from spr.report.maps import Outlines


def fit_file(path: str | os.PathLike[str]) -> Path:
    """The file of a saved fit, given it or the folder that `spr fit` wrote."""
    return Path(path, "fit.json") if os.path.isdir(path) else Path(path)


def load(path: str | Path) -> Reconstruction:
    """Open a saved fit: a file from `Reconstruction.save`, `--json` or `--out`, or that folder."""
    file = fit_file(path)
    try:
        document = json.loads(file.read_bytes())
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}.", str(file)) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid JSON: {error}.", str(file)) from None
    return _reconstruction(document, str(file))


def _reconstruction(document: Any, file: str) -> Reconstruction:
    if isinstance(document, dict) and document.get("kind") in ("selection", "diagnosis", "run"):
        document = document.get("fit")
    if not isinstance(document, dict) or document.get("kind") != KIND:
        raise InputError("this is not a saved reconstruction, such as spr fit's fit.json.", file)
    if document.get("format") != FORMAT:
        raise InputError(
            f"it has format {document.get('format')}, and this release reads format {FORMAT}. "
            "Upgrade spr.",
            file,
        )
    try:
        types = document["columns"]
        totals: dict[str, Any] = {
            name: _table(document[name], types[name])
            for name in TOTALS
            if document.get(name) is not None
        }
        regional = document.get("regional_models", {})
        return Reconstruction(
            fits=tuple(_fit(fit) for fit in document["fits"]),
            model=Model.from_dict(document["model"], file=file),
            ages=tuple(document["ages"]),
            regional_models={k: Model.from_dict(m, file=file) for k, m in regional.items()},
            **totals,
            tables={name: _table(rows, types[name]) for name, rows in document["tables"].items()},
            sources=tuple(document["sources"]),
            notes=tuple(document["notes"]),
            title=document["title"],
            version=document["version"],
            since=_update(document["since"]) if "since" in document else None,
            _outlines=Outlines.from_dict(document["map"]) if "map" in document else None,
        )
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"the saved fit is damaged ({error!r}).", file) from None


def _fit(stored: dict[str, Any]) -> Fit:
    rows = stored | {"parameters": [{"name": n, **v} for n, v in stored["parameters"].items()]}
    return Fit(
        region=stored["region"],
        status=stored["status"],
        advice=stored["advice"],
        warnings=tuple(stored["warnings"]),
        objective=_number(stored["objective"]),
        llf=_number(stored["llf"]),
        n_parameters=stored["n_parameters"],
        components={name: _number(value) for name, value in stored["components"].items()},
        _outlook=stored["outlook"] and _outlook(stored["outlook"]),
        # Fits that were saved by the first release have no assumptions and no trend.
        assumptions=tuple(stored.get("assumptions", ())),
        **{
            name: _table(rows[name], stored["columns"][name])
            for name in TABLES
            if name in stored["columns"]
        },
    )


def _outlook(stored: dict[str, Any]) -> Outlook:
    named = {"sexes", "ages", "seasons", "hunts"} & set(stored)
    labels = {name: stored[name] and tuple(stored[name]) for name in named}
    if "covariates" in stored:
        labels["covariates"] = tuple(map(tuple, stored["covariates"]))
    if "parts" in stored:
        labels["parts"] = tuple((name, tuple(shape)) for name, shape in stored["parts"])
    arrays = {n: np.array(v) for n, v in stored.items() if isinstance(v, list) and n not in labels}
    values: dict[str, Any] = stored | arrays | labels
    return Outlook(**values)


def _update(stored: dict[str, Any]) -> Update:
    tables: dict[str, Any] = {n: _table(stored[n], stored["columns"][n]) for n in UPDATE_TABLES}
    notes, warnings = tuple(stored["notes"]), tuple(stored["warnings"])
    return Update(**tables, notes=notes, warnings=warnings, source=stored["source"])


def _table(rows: list[dict[str, Any]], types: Mapping[str, str]) -> pd.DataFrame:
    kinds = {"number": float, "integer": np.int64, "boolean": bool, "text": object}

    def column(name: str, kind: str) -> np.ndarray | pd.arrays.IntegerArray:
        values = [row[name] for row in rows]
        return pd.array(values, "Int64") if kind not in kinds else np.array(values, kinds[kind])

    return pd.DataFrame({name: column(name, kind) for name, kind in types.items()})


def _number(value: float | None) -> float:
    return np.nan if value is None else float(value)
