"""`spr tally`: one row for each animal, to harvest by age."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spr._core.errors import InputError
from spr.cli.common import AsJson, Out, note, output_folder, print_json, write_results
from spr.cli.reading import option, print_notes, split, with_reading
from spr.report.terminal import emit

if TYPE_CHECKING:
    from spr.tables import ReadOptions


def _words(items: list[str] | None) -> dict[str, str]:
    words: dict[str, str] = {}
    for item in items or []:
        label, equals, sense = (part.strip() for part in item.partition("="))
        if not (label and equals):
            raise InputError(f"--word takes LABEL=MEANING, not '{item}'.")
        if words.setdefault(label, sense) != sense:
            raise InputError(f"--word gives '{label}' more than one meaning.")
    return words


@with_reading(without=("hunts", "blank_is_zero", "fractional_counts", "sum_rows", "low_totals"))
def tally(
    records: Annotated[
        list[Path], typer.Argument(help="CSV, TSV or Excel files with a row for each animal.")
    ],
    options: "ReadOptions",
    regions: Annotated[
        Path | None, option("--regions", "FILE", "Counties or districts, and the region of each.")
    ] = None,
    sex: Annotated[str | None, option("--sex", "SEX", "Count only male or female.")] = None,
    season: Annotated[
        list[str] | None, option("--season", "NAME", "Count only this season. Repeatable.")
    ] = None,
    species: Annotated[
        list[str] | None, option("--species", "NAME", "Count only this species. Repeatable.")
    ] = None,
    dates: Annotated[
        str | None, option("--dates", "MM-DD:MM-DD", "Count only this part of each year.")
    ] = None,
    pool: Annotated[
        list[str] | None, option("--pool", "region|sex", "Add up over this. Repeatable.")
    ] = None,
    word: Annotated[
        list[str] | None,
        option(
            "--word", "LABEL=MEANING", "Such as 'spike=yearling male' or sex:1=male.", "--words"
        ),
    ] = None,
    output: Annotated[
        Path | None, option("--output", "FILE", "Write the table here, as CSV or .xlsx.")
    ] = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Count records of single animals into a table of harvest by age.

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


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(tally)
