"""The tables of a study file that name the steps around the fit.

Each key is the argument of that name in the step's Python function.
"""

from pathlib import Path
from typing import Annotated, Any

from spr._core.errors import InputError
from spr._core.settings import Settings, between, checked, described
from spr.reconstruction.study.study_file import Study, path_in, source_in
from spr.tables import ReadOptions, Source

# As the outlook's `next_recruits`, this word stands for the result of the step [weather].
FROM_WEATHER = "weather"
_TABLE, _TABLES, _PATH = object(), object(), object()
_Names = str | list[str]
_Count = Annotated[int, between(0)]
_NumberOrText = Annotated[float | str, described('a number, or text in quotes as "90%"')]
_Threshold = Annotated[
    float | str | dict[str, float | str], described('a number, a share as "80%", or one by region')
]
_KEYS: dict[str, dict[str, Any]] = {
    "tally": {
        "records": _TABLES,
        "regions": _TABLE,
        "sex": str,
        "words": dict[str, str],
        **dict.fromkeys(("season", "species", "pool"), _Names),
        "dates": list[str],
        "options": ReadOptions,
    },
    "select": {
        **dict.fromkeys(("try_vulnerability", "try_survival", "try_recruitment"), _Names),
        "alpha": float,
    },
    "diagnose": dict.fromkeys(("peels", "jitters", "replicates", "seed"), _Count),
    "weather": {
        **dict.fromkeys(("table", "stations", "mast"), _TABLE),
        "weather": _TABLES,
        **dict.fromkeys(("response", "trend", "compare", "sample_size", "se"), str),
        **dict.fromkeys(("variables", "formulas", "units", "young", "hens"), _Names),
        **dict.fromkeys(("subsets", "lag", "seed"), _Count),
        **dict.fromkeys(("broods", "screen"), bool),
        "normal": Annotated[tuple[int, int], described("two years, as [1991, 2020]")],
        "options": ReadOptions,
    },
    "density": {
        "series": _TABLE,
        "index": _Names,
        **dict.fromkeys(("max_rate", "rate"), float),
        "state_space": bool,
        "seed": _Count,
        "options": ReadOptions,
    },
    "advise": {
        "goals": _TABLE,
        **dict.fromkeys(("goal", "floor", "success", "max_change"), _NumberOrText),
        **dict.fromkeys(("control", "region"), str),
        "risk": float,
        "test": bool,
        **dict.fromkeys(("years", "runs", "seed", "test_years", "replicates", "workers"), _Count),
    },
    "outlook": {
        **dict.fromkeys(("policy", "next_recruits"), _PATH),
        **dict.fromkeys(("region", "largest"), str),
        **dict.fromkeys(("rates", "efforts"), list[float]),
        "below": _Threshold,
        "risk": float,
        **dict.fromkeys(("lag", "years", "runs", "seed"), _Count),
    },
}


def read_steps(study: Study) -> dict[str, dict[str, Any]]:
    """The arguments of each step that the study names. Their files are known to exist."""
    steps = {}
    for step, table in study.steps.items():
        table.allow(_KEYS[step])
        kinds, folder = _KEYS[step], study.path.parent
        steps[step] = {key: _read(table, key, kinds[key], folder) for key in table.values}
    if "tally" in steps and "records" not in steps["tally"]:
        raise study.steps["tally"].error("records", "is missing. It lists the files to count.")
    if steps.get("outlook", {}).get("next_recruits") == FROM_WEATHER and "weather" not in steps:
        raise study.steps["outlook"].error("next_recruits", "needs a [weather] table.")
    for file in files_of(steps):
        if not file.exists():
            raise InputError(f"does not exist, but {study.path.name} names it.", str(file))
    return steps


def _read(table: Settings, key: str, kind: Any, folder: Path) -> Any:
    if kind is _TABLE:
        return source_in(table, key, folder)
    if kind is _TABLES:
        given = table.values[key]
        entries = given if isinstance(given, list) else [given]
        each = (Settings({key: entry}, table.file, table.prefix) for entry in entries)
        return [source_in(one, key, folder) for one in each]
    if kind is _PATH:
        from spr.policy import presets  # It imports JAX, which `spr check` does without.

        words = presets() if key == "policy" else [FROM_WEATHER]
        return text if (text := table.text(key)) in words else path_in(folder, text)
    if kind is ReadOptions:
        return ReadOptions.from_settings(table.table(key))
    return checked(table, key, kind)


def files_of(steps: dict[str, dict[str, Any]]) -> list[Path]:
    """Every file or folder that the steps name."""
    values = [value for arguments in steps.values() for value in arguments.values()]
    entries = [one for value in values for one in (value if isinstance(value, list) else [value])]
    paths = [entry.path if isinstance(entry, Source) else entry for entry in entries]
    return [path for path in paths if isinstance(path, Path)]
