"""Getting the data ready: `spr init`, `spr tally` and `spr check`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spr._core.errors import InputError
from spr.cli.common import (
    BAD_INPUT,
    AsJson,
    Out,
    output_folder,
    print_json,
    print_notes,
    write_results,
)
from spr.cli.flags import option
from spr.cli.inputs import with_inputs
from spr.cli.reading import split, with_reading
from spr.reconstruction.sources.registry import TABLES
from spr.report.terminal import emit, note, say

if TYPE_CHECKING:
    import pandas as pd

    from spr.api import Job
    from spr.tables import ReadOptions

_ONLY = "Count only"
# For each sheet: its headings, and what goes under them.
_SHEETS = {
    "Harvest": (
        "year, juvenile, adult",
        "Required. The animals taken each year, with a column for each age class.",
        "Rename the ages or add more, such as fawn, yearling, adult, or 0, 1, 2, 3+.",
    ),
    "Effort": ("year, effort", "Hunter days, or another measure of effort."),
    "Totals": ("year, total_harvest", "The whole harvest, if only a sample was aged."),
    "Collars": (
        "id, start, end, fate",
        "A row for each collar. Fates: harvest, natural, unknown, lost, alive.",
        "Give the dates of the hunt when you run spr, as in --season 11-01:11-30.",
        "For yearly counts instead, use the headings year, at_risk, harvested, died.",
    ),
    "Harvest rate": (
        "estimate, se",
        "Outside estimates, such as 0.25 and 0.03. Add a year column for yearly ones.",
    ),
    "Survival": ("estimate, se", "The same for survival of causes other than hunting."),
    "Abundance": (
        "year, estimate, se, timing",
        "Estimates of the number of animals. The timing is 'before' or 'after' the hunt.",
    ),
    "Index": ("year, estimate", "Counts that rise and fall with the population."),
}
_STEPS = (
    "Fill in the Harvest sheet, and any others for which you have data. Empty sheets are skipped.",
    "Harvest alone cannot fix the size of a population: add collars, or an outside estimate.",
    "A blank means missing, and 0 means zero. Any sheet may have a region or a sex column.",
    "See how the workbook is read: spr check {name} --out check",
    "Fit it: spr fit {name} --model state-space --out results",
)


def init(
    path: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The file to write.")] = Path(
        "study.toml"
    ),
    workbook: Annotated[
        bool, option(None, "Write an Excel workbook, with a sheet a table.", "--workbook")
    ] = False,
) -> None:
    """Write a study file to fill in, with every key explained.

    With --workbook, or a name that ends in .xlsx, write a workbook to fill in instead.
    """
    from spr._core.writing import write_text, write_workbook

    path = Path() if path == Path("study.toml") else path
    suffix = ".xlsx" if workbook or path.suffix.lower() == ".xlsx" else ".toml"
    path = path / f"study{suffix}" if path.is_dir() else path
    # Resolved, since 'new/../study.toml' names nothing until 'new' exists.
    if path.is_symlink() or path.resolve().exists():
        raise InputError("exists already, and was left as it is. Give another name.", str(path))
    if path.suffix.lower() != suffix:
        kind = "workbook" if workbook else "study file"
        raise InputError(f"the name of a {kind} must end in {suffix}.", str(path))
    if suffix == ".xlsx":
        write_workbook(path, _workbook_template(path.name))
        note(f"Wrote {path}. Fill in its sheets, then run: spr check {path}")
    else:
        write_text(path, _study_template())
        note(f"Wrote {path}. Name your tables in it, then run: spr fit {path} --out results")


def _study_template() -> str:
    """A study file to fill in, with a line for every table."""
    lines = (
        f'# {entry.name} = "{entry.name}.csv"'.ljust(38) + f" # {entry.columns}" for entry in TABLES
    )
    text = Path(__file__).with_name("study.toml").read_text(encoding="utf-8")
    return text.replace("# TABLES", "\n".join(lines))


def _workbook_template(name: str) -> "dict[str, pd.DataFrame]":
    """The sheets: instructions, and then the usual tables with their headings."""
    import pandas as pd

    rows = [(f"Step {number}", step.format(name=name)) for number, step in enumerate(_STEPS, 1)]
    rows.append(("", ""))
    for sheet, (_, first, *more) in _SHEETS.items():
        rows += [(sheet, first), *(("", line) for line in more)]
    rows += [("", ""), ("More sheets", "Add any of these under its name.")]
    for entry in TABLES:
        if (sheet := entry.name.replace("_", " ").capitalize()) not in (*_SHEETS, "Telemetry"):
            rows.append((sheet, entry.columns))
    instructions = pd.DataFrame(rows, columns=["Instructions", "What to do"])
    tables = {sheet: pd.DataFrame(columns=own[0].split(", ")) for sheet, own in _SHEETS.items()}
    return {"Instructions": instructions, **tables}


@with_reading(without=("hunts", "blank_is_zero", "fractional_counts", "sum_rows", "low_totals"))
def tally(
    records: Annotated[
        list[Path],
        typer.Argument(
            metavar="RECORDS", help="CSV, TSV or Excel files with a row for each animal."
        ),
    ],
    options: "ReadOptions",
    regions: Annotated[
        Path | None, option("FILE", "Counties or districts, and the region of each.")
    ] = None,
    sex: Annotated[str | None, option("SEX", "Male or female.", "--sex", group=_ONLY)] = None,
    season: Annotated[list[str] | None, option("NAME", "This season.", group=_ONLY)] = None,
    species: Annotated[list[str] | None, option("NAME", "This species.", group=_ONLY)] = None,
    dates: Annotated[
        str | None, option("MM-DD:MM-DD", "This part of each year.", group=_ONLY)
    ] = None,
    pool: Annotated[list[str] | None, option("region|sex", "Add up over this.")] = None,
    word: Annotated[
        list[str] | None,
        option("LABEL=MEANING", "As 'spike=yearling male' or sex:1=male.", "--word", "--words"),
    ] = None,
    output: Annotated[Path | None, option("FILE", "Write the table here, as CSV or .xlsx.")] = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Count records of single animals into a table of harvest by age.

    \b
    spr tally records.csv --output harvest.csv

    The table goes to standard output as CSV, and what became of each record to standard error.
    --columns names the date, year, region, age, sex, sex_age, season or species.
    """
    from spr import tables

    inputs = [*records, *([regions] if regions else [])]
    if output:
        tables.refuse_overwrite(output, inputs)
    folder = output_folder(out, "tally", tables=["harvest"], inputs=inputs)
    result = tables.tally(
        records,
        regions=regions,
        sex=sex,
        season=season or (),
        species=species or (),
        dates=None if dates is None else dates.split(":"),
        words=_words(word),
        pool=split(pool),
        options=options,
    )
    if output and output.suffix.lower() == ".xlsx":
        tables.write_workbook(output, {"harvest": result.table}, inputs=inputs)
    elif output:
        tables.write_csv(output, result.table, inputs=inputs)
    if as_json:
        print_json(result.to_dict())
    elif not (output or folder):
        # As bytes, so that the table is UTF-8 whatever the console's code page.
        emit(tables.csv_text(result.table).encode(), sys.stdout)
    print_notes(result.notes)
    note(result.summary())
    write_results(result, folder)


def _words(items: list[str] | None) -> dict[str, str]:
    words: dict[str, str] = {}
    for item in items or []:
        label, equals, sense = (part.strip() for part in item.partition("="))
        if not (label and equals):
            raise InputError(f"--word takes LABEL=MEANING, not '{item}'.")
        if words.setdefault(label, sense) != sense:
            raise InputError(f"--word gives '{label}' more than one meaning.")
    return words


@with_inputs
def check(job: "Job", out: Out = None, as_json: AsJson = False) -> None:
    """Show how a study's files are read, and fit nothing.

    \b
    spr check harvest.csv --telemetry radios.csv --out check

    It takes a study file, a workbook, or the inputs of `spr fit`. It lists each open question, with
    the line of a study file that settles it.
    \f
    It also lists what every column and label was taken for, and the totals by year. The exit code
    is 2 if any question would stop a fit. --out adds plots of the data, and a study.toml with every
    decision spelled out.
    """
    from spr.checking.result import check_job
    from spr.checking.views import TABLE_NAMES

    folder = output_folder(out, "check", tables=TABLE_NAMES, inputs=job.paths)
    result = check_job(job)
    print_json(result.to_dict()) if as_json else say(result.summary())
    write_results(result, folder)
    if not result.ready:
        raise typer.Exit(BAD_INPUT)
