"""A study file as plain values, and the small changes that the page makes to it."""

import re
from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any

from spr.reconstruction.sources.registry import TABLES
from spr.tables.reading.questions import toml_lines
from spr.tables.words.names import table_named

Document = dict[str, Any]

HEADING = "# Kept by spr app. Run it with: spr run study.toml --out results"
WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
MAPS = (".geojson", ".json")
# What a file can be said to hold, and the words for it.
ROLES = {
    "": "Not used",
    "workbook": "A sheet for each table",
    "harvest": "Harvest",
    "harvest female": "Harvest of females",
    "harvest male": "Harvest of males",
    **{entry.name: entry.name.replace("_", " ").capitalize() for entry in TABLES},
    "telemetry": "Telemetry (collars)",
    "map": "Map of the units",
}
# The tables of a study file that can change its fit.
_OF_THE_FIT = ("format", "title", "map", "data", "options", "model", "tally", "select", "diagnose")


def new() -> Document:
    return {"format": 1, "data": {}, "model": {"name": "state-space"}}


def text_of(document: Document) -> str:
    tables = {key: value for key, value in document.items() if isinstance(value, dict)}
    lines = [HEADING, *toml_lines({k: v for k, v in document.items() if k not in tables})]
    for name, values in tables.items():
        lines += ["", f"[{name}]", *toml_lines(values)]
    return "\n".join(lines) + "\n"


def of_the_fit(document: Document) -> Document:
    return {key: document[key] for key in _OF_THE_FIT if key in document}


def put(table: dict[str, Any], key: str, value: Any) -> None:
    """A field that was left empty is no setting."""
    if value in (None, "", []):
        table.pop(key, None)
    else:
        table[key] = value


def _entries(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _files(value: Any) -> list[str]:
    files = (one.get("file") if isinstance(one, dict) else one for one in _entries(value))
    return [file.replace("\\", "/") for file in files if isinstance(file, str)]


def possible_files(document: Document) -> Iterator[str]:
    """Every file that a study names. Any other text in a step comes too, so that none is missed."""
    yield from _files(document.get("map"))
    for name, table in document.items():
        if isinstance(table, dict) and name not in ("options", "model"):
            for value in table.values():
                yield from _files(value)


def roles(document: Document) -> dict[str, str]:
    """What each file is taken to hold: one of `ROLES`, or other words."""
    found = dict.fromkeys(possible_files(document), "Named in the study file")
    found |= dict.fromkeys(_files(document.get("map")), "map")
    seen = set()
    for table, value in document.get("data", {}).items():
        for entry in _entries(value):
            holds = entry.get("holds", "") if isinstance(entry, dict) else ""
            for file in _files(entry):
                several = "workbook" if file.lower().endswith(WORKBOOKS) else "Several tables"
                found[file] = several if file in seen else f"{table} {holds}".strip()
                seen.add(file)
    return found


def named_table(file: str) -> str | None:
    """The table that a file's name speaks of. Of several, the one with the longest name."""
    words = re.findall(r"[a-z]+", PurePath(file.lower()).stem)
    phrases = (
        " ".join(words[start : start + size])
        for size in (3, 2, 1)
        for start in range(len(words) - size + 1)
    )
    return next(filter(None, map(table_named, phrases)), None)


def lacks_harvest(document: Document) -> bool:
    return "harvest" not in document.get("data", {}) and "tally" not in document


def likely_role(file: str, document: Document) -> str:
    """From the file's name. It never takes the place of another file."""
    if file.lower().endswith(MAPS):
        is_saved_fit = PurePath(file.lower()).stem.lstrip("_") == "fit"
        return "" if "map" in document or is_saved_fit else "map"
    table = named_table(file) or "harvest"
    free = lacks_harvest(document) if table == "harvest" else table not in document.get("data", {})
    return table if free else ""


def release(document: Document, file: str) -> None:
    """Take a file out of the study, with the answers about it."""
    data = document.setdefault("data", {})
    for table, value in list(data.items()):
        kept = [entry for entry in _entries(value) if file not in _files(entry)]
        put(data, table, kept if isinstance(value, list) else kept and value)
        if not kept:
            document.get("options", {}).pop(table, None)
    if file in _files(document.get("map")):
        del document["map"]


def assign(document: Document, file: str, role: str) -> None:
    """A harvest joins any others. Another table takes the place of the file that held it."""
    data, (table, _, holds) = document.setdefault("data", {}), role.partition(" ")
    entry = {"file": file, "holds": holds} if holds else file
    if table == "map":
        document["map"] = file
    elif table == "harvest" and table in data:
        data[table] = [*_entries(data[table]), entry]
    elif table:
        data[table] = entry


def beside_the_study(value: Any, names: Mapping[str, str]) -> Any:
    """The same values, with other names for their files."""
    if isinstance(value, dict):
        return {key: beside_the_study(own, names) for key, own in value.items()}
    if isinstance(value, list):
        return [beside_the_study(own, names) for own in value]
    return names.get(value.replace("\\", "/"), value) if isinstance(value, str) else value


def has_answers(document: Document) -> bool:
    """Whether it says how any table is to be read."""
    entries = (entry for value in document.get("data", {}).values() for entry in _entries(value))
    own = (entry.keys() - {"file", "holds"} for entry in entries if isinstance(entry, dict))
    return bool(document.get("options")) or any(own)


def without_answers(document: Document) -> Document:
    def bare(entry: Any) -> Any:
        if isinstance(entry, list):
            return [bare(one) for one in entry]
        kept = ("file", "holds")
        return {k: entry[k] for k in kept if k in entry} if isinstance(entry, dict) else entry

    data = {table: bare(value) for table, value in document.get("data", {}).items()}
    return {key: value for key, value in document.items() if key != "options"} | {"data": data}
