"""What to harvest: `spr advise` gives a quota, and `spr policy` compares alternatives."""

from pathlib import Path
from typing import Annotated, Any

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
from spr.report.terminal import note, say, warn


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def advise(
    results: Annotated[
        Path, typer.Argument(metavar="RESULTS", help="The folder or fit.json of `spr fit`.")
    ],
    goal: Annotated[
        str | None,
        typer.Option(
            "--goal",
            metavar="GOAL",
            help="hold (the default), +10%, 12000, '90% of 2019' or '12 per km2'.",
        ),
    ] = None,
    goals: Annotated[
        Path | None, _option("FILE", "By region: region, goal; perhaps floor and success.")
    ] = None,
    control: Annotated[
        str | None,
        _option("GROUP", "Whose quota: antlerless, female, all, a hunt (the managed class)."),
    ] = None,
    success: Annotated[str | None, _option("RATE", "Animals taken for each tag, as 0.4.")] = None,
    years: Annotated[int, _option("N", "Hunts in which to reach the goal (3).")] = 3,
    floor: Annotated[
        str | None, _option("NUMBER", "Stay above this: written as a goal, or '70% of goal'.")
    ] = None,
    risk: Annotated[
        float | None, _option("CHANCE", "Most risk that the quota takes the herd under it (0.1).")
    ] = None,
    max_change: Annotated[
        str | None, _option("SHARE", "Most change from last year's harvest, as 30%.")
    ] = None,
    quota: Annotated[float | None, _option("N", "Show where this quota leads instead.")] = None,
    region: Annotated[str | None, _option("NAME", "Only this region.")] = None,
    map_file: MapFile = None,
    test: Annotated[
        bool, typer.Option("--test", help="Follow the advice on simulated herds. Takes minutes.")
    ] = False,
    test_years: Annotated[int, _option("N", "Years that the test follows it (10).")] = 10,
    replicates: Annotated[int, _option("N", "Herds of each region in the test (100).")] = 100,
    workers: Annotated[int | None, _option("N", "Processes for the test (one a core).")] = None,
    scheduler: Annotated[str | None, _option("ADDRESS", "A Dask scheduler for the test.")] = None,
    runs: Annotated[int, _option("N", "Runs of the forecast (2000).")] = 2000,
    seed: Annotated[int, _option("N", "The random seed (1).")] = 1,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Give next season's quota and tags: those that bring each herd to its goal.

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
        typer.Argument(metavar="[PRESET|POLICY.toml]", help="Leave it out to list the presets."),
    ] = None,
    rates: Annotated[
        str | None, typer.Option(metavar="0.1,0.2", help="Harvest rates to compare, as fractions.")
    ] = None,
    efforts: Annotated[
        str | None, typer.Option(metavar="5,7.5", help="Efforts to compare, in the fit's units.")
    ] = None,
    fit: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Start from what `spr fit --out` saved here."),
    ] = None,
    region: Annotated[
        str | None, typer.Option(metavar="NAME", help="One region of the fit; by default each.")
    ] = None,
    below: Annotated[
        str | None,
        typer.Option(
            metavar="N|80%|NAME=N,...",
            help="Give the chance of falling to this level: animals, a share of the fit's last "
            "number, or either for each region.",
        ),
    ] = None,
    risk: Annotated[
        float | None,
        typer.Option(metavar="0.1", help="Find the largest harvest that keeps it this low."),
    ] = None,
    largest: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="What to find: quota (the default), female_quota, ..."),
    ] = None,
    next_recruits: Annotated[
        Path | None,
        typer.Option(metavar="DIR|FILE", help="From `spr weather --out`, or brood counts."),
    ] = None,
    lag: Annotated[
        int | None, typer.Option(metavar="N", help="Years from a brood count to its first hunt.")
    ] = None,
    years: Annotated[int | None, typer.Option(metavar="N", help="Years to project.")] = None,
    runs: Annotated[int | None, typer.Option(metavar="N", help="Runs of each alternative.")] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Random seed.")] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Processes; by default all for a large grid.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None,
    write: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the preset out to edit, and stop.")
    ] = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Compare harvest rates, rules or regulations by projecting the population.

    Run a published model (`spr policy sands2022`), a policy file of your own, or the next years
    of a reconstruction (`spr policy outlook --fit DIR --below 10000`). With --risk 0.1, the outlook
    also finds each region's largest safe quota.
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
        from spr.policy.views.summary import describe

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


def _thresholds(text: str) -> Any:
    """Numbers are made numbers. Anything else, such as "80%", is left for `project` to judge."""
    if "=" in text:
        pairs = [part.rpartition("=") for part in text.split(",")]
        if not all(name for name, _, _ in pairs):
            raise InputError(f"--below takes regions as North=500,South=80%, not '{text}'.")
        return {name.strip(): _thresholds(value) for name, _, value in pairs}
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
