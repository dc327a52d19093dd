"""The public verbs."""

import copy
import os
import tomllib
from collections.abc import Iterable, Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from spr._core.errors import InputError, suggest
from spr._core.settings import Settings, checked, read_toml, rules_of
from spr._core.writing import PathLike, sha256
from spr.policy.largest import RISK, read_search
from spr.policy.models.base import PolicyParameter, fraction
from spr.policy.models.reconstructed.model import CONTROLS, Start
from spr.policy.models.reconstructed.next_recruits import RecruitIndexLike, read_recruit_index
from spr.policy.models.reconstructed.sampler import read_threshold
from spr.policy.outlook import completed
from spr.policy.reading import read_axes, read_policy
from spr.policy.result import Projection
from spr.policy.run import run_policy
from spr.policy.specification import FORMAT, Policy
from spr.reconstruction.results.result import Fit, Reconstruction
from spr.reconstruction.results.storage import fit_file, load

_PRESETS = files("spr.policy") / "presets"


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
    fit: Reconstruction | Fit | PathLike | None = None,
    region: str | None = None,
    rates: Iterable[float] | None = None,
    efforts: Iterable[float] | None = None,
    below: float | str | Mapping[str, float | str] | None = None,
    risk: float | None = None,
    largest: str | None = None,
    next_recruits: "RecruitIndexLike | None" = None,
    lag: int | None = None,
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
        below: Report the chance that the population falls to this floor or lower. For an outlook
            it may also be a share of the last year's number, as "80%", or a dict by region.
        risk: Find the largest harvest of each region that keeps that chance this low.
        largest: What to find: `quota` (the default), `female_quota`, `effort` or another control.
        next_recruits: Take the coming year's recruits from a result of `weather`, its folder, or
            brood counts (a file, a DataFrame or a `ProductionIndex`).
        lag: Years from a brood count, or from its forecast, to the hunt that those young enter.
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
        **{"risk": risk, "largest": largest, "lag": lag},
    }
    _override(file, Settings(_plain({k: v for k, v in options.items() if v is not None})))
    start, more = _start(
        file, Path(sources[0]["file"]).parent if sources else Path(), fit, next_recruits
    )
    specified = read_policy(file, start)
    search = read_search(file, start) if start and "largest" in file else None
    result = run_policy(
        specified, sources + more, workers=workers, scheduler=scheduler, progress=progress
    )
    return completed(result, specified, start, search) if start else result


def _start(
    file: Settings,
    folder: Path,
    fit: Reconstruction | Fit | PathLike | None,
    next_recruits: "RecruitIndexLike | None",
) -> tuple[Start | None, tuple[dict[str, str], ...]]:
    """What an outlook starts from, and the files that were read. Arguments overrule the policy."""
    model = file.table("model")
    sources: tuple[dict[str, str], ...] = ()
    if fit is None and "fit" in model:
        fit = folder / model.text("fit")
    if isinstance(fit, str | os.PathLike):
        path = fit_file(fit)
        sources, fit = ({"file": str(path), "sha256": sha256(path)},), load(path)
    if next_recruits is None and "next_recruits" in model:
        next_recruits = folder / model.text("next_recruits")
    if next_recruits is None and "lag" in model:
        raise model.error("lag", "has no effect without 'next_recruits'.")
    if next_recruits is None:
        return (None if fit is None else Start(fit)), sources
    if fit is None:
        raise InputError("next year's recruits are only for an outlook. Name its fit with --fit.")
    index = read_recruit_index(next_recruits, model.integer("lag", None, minimum=0, maximum=10))
    return Start(fit, index), sources + index.sources


def _open(policy: PathLike | Mapping[str, Any]) -> tuple[Settings, tuple[dict[str, str], ...]]:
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

    for key in ("years", "runs", "seed"):
        if key in options:
            settings[key] = checked(options, key, rules_of(Policy)[key])
    if "below" in options:
        if "quasi_extinction" in file.table("scenarios"):
            raise options.error("below", "cannot be used: [scenarios] lists 'quasi_extinction'.")
        below = options.values["below"]
        if isinstance(below, Mapping):
            for name in below:
                read_threshold(options.table("below"), name)
        elif not read_threshold(options, "below").is_share:
            below = float(below)
        table("measures")["quasi_extinction"] = below
    reconstructed = file.table("model").values.get("name") == "reconstruction"
    for key in ("region", "efforts", "risk", "largest", "lag"):
        if key in options and not reconstructed:
            raise options.error(key, "is only for a policy that starts from a reconstruction.")
    if "region" in options:
        table("model")["region"] = options.text("region")
    if "lag" in options:
        table("model")["lag"] = options.values["lag"]
    if "risk" in options:
        table("largest")["risk"] = RISK.read(options, "risk")
    if "largest" in options:
        table("largest")["control"] = options.text("largest")
    if "rates" in options and "efforts" in options:
        raise options.error("rates", "and 'efforts' cannot be given together. Choose one.")
    for key, name, limits in [
        ("rates", "rate", fraction()),
        ("efforts", "effort", PolicyParameter()),
    ]:
        if key in options:
            values = read_axes(Settings({key: options.values[key]}), {key: [limits]})[key]
            for other in set(CONTROLS) - {name} if reconstructed else ():
                table("alternatives").pop(other, None)
                table("rule").pop(other, None)
            table("alternatives")[name] = list(values)
            search: Any = file.table("decision").table("search").values
            search.pop(name, None)
