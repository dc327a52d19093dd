"""What to harvest: `spr advise` gives a quota, and `spr policy` compares alternatives."""

from pathlib import Path
from typing import Annotated

import typer

from spr._core.errors import InputError
from spr._core.runtime import enable_cache
from spr.cli.common import (
    CHECKPOINT,
    AsJson,
    MapFile,
    Out,
    finish,
    output_folder,
    print_json,
    print_notes,
    write_results,
)
from spr.cli.flags import OTHER, option
from spr.report.terminal import note, say, warn

_LIMITS = "Limits on the quota"
_TEST = "Testing the advice"
_OUTLOOK = "The outlook of a fit"


def advise(
    results: Annotated[
        Path, typer.Argument(metavar="RESULTS", help="The folder or fit.json of `spr fit`.")
    ],
    goal: Annotated[
        str | None,
        option("GOAL", "hold (the default), +10%, 12000, '90% of 2019' or '12 per km2'.", "--goal"),
    ] = None,
    goals: Annotated[
        Path | None, option("FILE", "By region: region, goal; perhaps floor and success.")
    ] = None,
    control: Annotated[
        str | None,
        option(
            "GROUP", "Whose quota: antlerless, female, all, or a hunt. Default: the managed class."
        ),
    ] = None,
    success: Annotated[str | None, option("RATE", "Animals taken for each tag, as 0.4.")] = None,
    years: Annotated[int, option("N", "Hunts in which to reach the goal.")] = 3,
    floor: Annotated[
        str | None,
        option("NUMBER", "Stay above this: written as a goal, or '70% of goal'.", group=_LIMITS),
    ] = None,
    risk: Annotated[
        float | None,
        option(
            "CHANCE",
            "Most risk that the quota takes the herd under it. Default: 0.1.",
            group=_LIMITS,
        ),
    ] = None,
    max_change: Annotated[
        str | None, option("SHARE", "Most change from last year's harvest, as 30%.", group=_LIMITS)
    ] = None,
    quota: Annotated[float | None, option("N", "Show where this quota leads instead.")] = None,
    region: Annotated[str | None, option("NAME", "Only this region.", group=OTHER)] = None,
    map_file: MapFile = None,
    test: Annotated[
        bool,
        option(None, "Follow the advice on simulated herds. Takes minutes.", "--test", group=_TEST),
    ] = False,
    test_years: Annotated[int, option("N", "Years for which to follow it.", group=_TEST)] = 10,
    replicates: Annotated[int, option("N", "Herds of each region.", group=_TEST)] = 100,
    workers: Annotated[
        int | None, option("N", "Processes. Default: one a core.", group=_TEST)
    ] = None,
    scheduler: Annotated[
        str | None, option("ADDRESS", "Run on this Dask scheduler.", group=_TEST)
    ] = None,
    runs: Annotated[int, option("N", "Runs of the forecast.", group=OTHER)] = 2000,
    seed: Annotated[int, option("N", "The random seed.", group=OTHER)] = 1,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Give next season's quota and tags, for each herd's goal.

    \b
    spr advise results --goal +10% --success 0.4 --out advice
    \f
    With --test and --out, finished work is kept, and the same command resumes an interrupted test.
    """
    from spr.parallel import limit_threads

    limit_threads()
    from spr import advice
    from spr.advice import views, wording
    from spr.reconstruction.results.storage import fit_file

    inputs = [fit_file(results), goals, map_file]
    folder = output_folder(out, "advise", tables=views.TABLE_NAMES, inputs=inputs)
    if test:
        enable_cache()
    result = advice.advise(
        results,
        goal=goal,
        goals=goals,
        control=control,
        years=years,
        floor=floor,
        risk=risk,
        success=success,
        max_change=max_change,
        quota=quota,
        region=region,
        map=map_file,
        runs=runs,
        seed=seed,
        test=test,
        test_years=test_years,
        replicates=replicates,
        workers=workers,
        scheduler=scheduler,
        checkpoint=folder.path / CHECKPOINT if folder else None,
        progress=True,
    )
    print_json(result.to_dict()) if as_json else say(result.summary() + "\n")
    warnings = wording.warnings(result)
    print_notes(text for text in result.notes if text not in warnings)
    for text in warnings:
        warn(text)
    write_results(result, folder)
    finish(trusted=result.trusted)


def policy(
    name: Annotated[
        str | None,
        typer.Argument(metavar="PRESET|POLICY.toml", help="Leave it out to list the presets."),
    ] = None,
    rates: Annotated[
        str | None, option("0.1,0.2", "Harvest rates to compare, as fractions.")
    ] = None,
    efforts: Annotated[
        str | None, option("5,7.5", "Efforts to compare, in the fit's units.", group=_OUTLOOK)
    ] = None,
    fit: Annotated[
        Path | None, option("DIR", "Start from what `spr fit --out` saved here.")
    ] = None,
    region: Annotated[
        str | None, option("NAME", "One region of the fit. Default: each.", group=_OUTLOOK)
    ] = None,
    below: Annotated[
        str | None,
        option(
            "N|80%|NAME=N,...",
            "Give the chance of falling to this: animals, a share of the fit's last "
            "number, or either by region.",
        ),
    ] = None,
    risk: Annotated[
        float | None, option("0.1", "Find the largest harvest with at most this risk.")
    ] = None,
    largest: Annotated[
        str | None,
        option("NAME", "For --risk: quota (the default), female_quota, ...", group=_OUTLOOK),
    ] = None,
    next_recruits: Annotated[
        Path | None,
        option("DIR|FILE", "From `spr weather --out`, or brood counts.", group=_OUTLOOK),
    ] = None,
    lag: Annotated[
        int | None, option("N", "Years from a brood count to its first hunt.", group=_OUTLOOK)
    ] = None,
    years: Annotated[int | None, option("N", "Years to project.")] = None,
    runs: Annotated[int | None, option("N", "Runs of each alternative.", group=OTHER)] = None,
    seed: Annotated[int | None, option("N", "The random seed.", group=OTHER)] = None,
    workers: Annotated[
        int | None, option("N", "Processes. Default: one a core, for a large grid.", group=OTHER)
    ] = None,
    scheduler: Annotated[
        str | None, option("ADDRESS", "Run on this Dask scheduler.", group=OTHER)
    ] = None,
    write: Annotated[
        Path | None, option("FILE", "Write the preset out to edit, and stop.", group=OTHER)
    ] = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Project a population under harvest rates, rules or regulations.

    \b
    spr policy sands2022 --rates 0.1,0.2
    spr policy outlook --fit results --below 10000 --risk 0.1

    Run a published model, a policy file of your own, or the next years of a reconstruction. With
    --risk, the outlook finds each region's largest safe quota.
    """
    from spr.policy import presets, project
    from spr.policy.result import TABLES

    options = (rates, efforts, fit, region, below, years, runs, seed, workers, scheduler, out)
    outlook = (risk, largest, next_recruits, lag)
    asked = any(option is not None for option in (*options, *outlook))
    if name is None and fit is None:
        if asked or write:
            raise InputError("name a preset or a policy file. `spr policy` lists the presets.")
        return _list(presets(), as_json)
    if write:
        if asked or as_json or name is None:
            raise InputError("--write takes a preset and no other option. Edit the file instead.")
        return _write(name, write)

    output_folder(out, "policy", tables=TABLES, inputs=[name, fit, next_recruits])
    enable_cache()
    result = project(
        name or "outlook",
        fit=fit,
        region=region,
        rates=_numbers(rates, "--rates"),
        efforts=_numbers(efforts, "--efforts"),
        below=None if below is None else _thresholds(below),
        risk=risk,
        largest=largest,
        next_recruits=next_recruits,
        lag=lag,
        years=years,
        runs=runs,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
        progress=True,
    )
    # Again, now that every input is known: a policy file may name a fit of its own.
    folder = output_folder(out, "policy", inputs=[source["file"] for source in result.sources])
    if as_json:
        print_json(result.to_dict())
    else:
        from spr.policy.views.page import describe

        say(describe(result))
    for warning in result.warnings:
        warn(warning)
    write_results(result, folder)
    finish(trusted=result.trusted)


def _numbers(text: str | None, flag: str) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        cause = f"{flag} must be numbers with commas between them, as 0.1,0.2, not '{text}'."
        raise InputError(cause) from None


def _thresholds(text: str) -> float | str | dict[str, float | str]:
    """One for all regions, or one for each."""
    if "=" not in text:
        return _number_or_text(text)
    pairs = [part.rpartition("=") for part in text.split(",")]
    if not all(name for name, _, _ in pairs):
        raise InputError(f"--below takes regions as North=500,South=80%, not '{text}'.")
    return {name.strip(): _number_or_text(value) for name, _, value in pairs}


def _number_or_text(text: str) -> float | str:
    """Text such as "80%" is left for `project` to judge."""
    try:
        return float(text)
    except ValueError:
        return text


def _list(titles: dict[str, str], as_json: bool) -> None:
    if as_json:
        print_json({"presets": [{"name": name, "title": titles[name]} for name in titles]})
        return
    for name, title in titles.items():
        say(f"{name:23}{title}")


def _write(name: str, path: Path) -> None:
    from spr._core.writing import write_text
    from spr.policy.api import preset_text

    text = preset_text(name)
    if path.exists():
        raise InputError("already exists. Choose another name, or delete it first.", str(path))
    write_text(path, text, inputs=[path])
    note(f"Wrote {path}. Edit it, then run: spr policy {path}")
