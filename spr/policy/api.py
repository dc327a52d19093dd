"""The public verbs."""

import copy
import os
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from spr._core.errors import InputError, suggest
from spr._core.settings import Settings, read_toml
from spr._core.writing import sha256
from spr.policy.measures import LEVELS
from spr.policy.parameters import Parameter, fraction
from spr.policy.reading.axes import read_axes
from spr.policy.reading.file import read_policy
from spr.policy.result import Projection
from spr.policy.run import run_policy
from spr.policy.specification import FORMAT, MAX_RUNS, MAX_YEARS

if TYPE_CHECKING:
    from spr.reconstruction.results.result import Fit, Reconstruction

PathLike = str | os.PathLike[str]
_PRESETS = files("spr.policy") / "presets"
# A reconstruction is hunted by exactly one of these.
_HARVEST_CONTROLS = ("rate", "effort", "relative_effort")


def presets() -> dict[str, str]:
    """The name and title of each bundled policy."""
    return {name: preset(name)["title"] for name in _preset_names()}


def preset(name: str) -> dict[str, Any]:
    """A bundled policy as a dict, to change and hand to `project`."""
    return tomllib.loads(preset_text(name))


def preset_text(name: str) -> str:
    if name not in _preset_names():
        raise InputError(f"there is no preset '{name}'. {suggest(name, _preset_names())}")
    return (_PRESETS / f"{name}.toml").read_text("utf-8")


def _preset_names() -> list[str]:
    names = (file.name for file in _PRESETS.iterdir())
    return sorted(name.removesuffix(".toml") for name in names if name.endswith(".toml"))


def project(
    policy: PathLike | Mapping[str, Any],
    *,
    fit: "Reconstruction | Fit | PathLike | None" = None,
    region: str | None = None,
    rates: Iterable[float] | None = None,
    efforts: Iterable[float] | None = None,
    below: float | None = None,
    years: int | None = None,
    runs: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Projection:
    """Project a population under each harvest alternative of a policy.

    Args:
        policy: The name of a preset, a policy file, or a dict with the same keys as such a file.
        fit: A reconstruction to start from, or the file or folder it was saved in. Use it with
            the preset `outlook`, or a policy made from that.
        region: One region of `fit`. By default each is projected.
        rates: Harvest rates to compare, as fractions, in place of the policy's.
        efforts: The same for hunting effort, in the units of the reconstruction.
        below: Report the chance that the population falls to this level or lower.
        years, runs, seed: In place of the policy's.
        workers: Processes to use; by default every core for a large grid, and otherwise one.
            Results are the same for any number.
        scheduler: The address of a Dask scheduler, in place of local workers.
        progress: Show a progress bar for a large grid.
    """
    file, sources = _open(policy)
    options = {
        **{"region": region, "rates": rates, "efforts": efforts, "below": below},
        **{"years": years, "runs": runs, "seed": seed},
    }
    _override(file, Settings(_plain({k: v for k, v in options.items() if v is not None})))
    if fit is None and "fit" in file.table("model"):
        folder = Path(sources[0]["file"]).parent if sources else Path()
        fit = folder / file.table("model").text("fit")
    if isinstance(fit, str | os.PathLike):
        from spr.reconstruction import load
        from spr.reconstruction.results.storage import fit_file

        path = fit_file(fit)
        sources += ({"file": str(path), "sha256": sha256(path)},)
        fit = load(path)
    checked = read_policy(file, fit)
    result = run_policy(checked, sources, workers=workers, scheduler=scheduler, progress=progress)
    return result if fit is None else replace(result, history=_history(fit, checked.models))


def _history(fit: Any, regions: Iterable[str]) -> pd.DataFrame:
    """The past abundance of the regions that were projected."""
    table = fit.abundance.drop(columns="note")
    return table[table["region"].isin(list(regions))] if "region" in table else table


def _open(policy: Any) -> tuple[Settings, tuple[dict[str, str], ...]]:
    if isinstance(policy, Mapping):
        return Settings({"format": FORMAT, **_plain(policy)}), ()
    if not isinstance(policy, str | os.PathLike):
        raise InputError(
            f"a policy is a preset's name, a file or a dict, not a {type(policy).__name__}. "
            "To start from a reconstruction, use project('outlook', fit=...)."
        )
    name = os.fspath(policy)
    if name in _preset_names():
        return Settings(preset(name), f"preset {name}"), ()
    if not os.path.exists(name) and not Path(name).suffix:
        raise InputError(f"'{name}' is no preset and no file. {suggest(name, _preset_names())}")
    if os.path.isdir(name) or name.lower().endswith(".json"):
        hint = "To start from a saved reconstruction, use the preset 'outlook' with --fit."
        raise InputError(f"is not a policy file. {hint}", name)
    return read_toml(name, version=FORMAT), ({"file": name, "sha256": sha256(name)},)


def _plain(value: Any) -> Any:
    """A copy made of what TOML holds, so that arrays and ranges do for lists."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [_plain(item) for item in value]
    return copy.copy(value)


def _override(file: Settings, options: Settings) -> None:
    """Write the options into the settings, having checked them under their own names."""
    settings: Any = file.values

    def table(name: str) -> Any:
        return settings.setdefault(name, file.table(name).values)

    for key, low, high in [("years", 1, MAX_YEARS), ("runs", 1, MAX_RUNS), ("seed", 0, 2**63 - 1)]:
        if key in options:
            settings[key] = options.integer(key, minimum=low, maximum=high)
    if "below" in options:
        if "quasi_extinction" in file.table("scenarios"):
            raise options.error("below", "cannot be used: [scenarios] lists 'quasi_extinction'.")
        table("measures")["quasi_extinction"] = LEVELS["quasi_extinction"].read(options, "below")
    reconstructed = file.table("model").values.get("name") == "reconstruction"
    for key in ("region", "efforts"):
        if key in options and not reconstructed:
            raise options.error(key, "is only for a policy that starts from a reconstruction.")
    if "region" in options:
        table("model")["region"] = options.text("region")
    if "rates" in options and "efforts" in options:
        raise options.error("rates", "and 'efforts' cannot be given together. Choose one.")
    for key, name, limits in [("rates", "rate", fraction()), ("efforts", "effort", Parameter())]:
        if key in options:
            values = read_axes(Settings({key: options.values[key]}), {key: [limits]})[key]
            for other in set(_HARVEST_CONTROLS) - {name} if reconstructed else ():
                table("alternatives").pop(other, None)
                table("rule").pop(other, None)
            table("alternatives")[name] = list(values)
            search: Any = file.table("decision").table("search").values
            search.pop(name, None)
