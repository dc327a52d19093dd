"""`spr tally`: one row for each animal, to harvest by age."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from spr._core.errors import InputError
from spr.cli.common import AsJson, note, print_json


def _option(flag: str, metavar: str, text: str) -> Any:
    # Messages name the options as Python does, in the plural.
    spellings = [flag, f"{flag}s"] if flag in ("--word", "--column") else [flag]
    return typer.Option(*spellings, metavar=metavar, help=text)


def _pairs(flag: str, items: list[str] | None) -> dict[str, list[str]]:
    pairs: dict[str, list[str]] = {}
    for item in items or []:
        name, equals, value = item.partition("=")
        if not (name.strip() and equals):
            raise InputError(f"{flag} takes NAME=VALUE, not '{item}'.")
        pairs.setdefault(name.strip(), []).append(value.strip())
    return pairs


def _years(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    try:
        first, last = map(int, text.split(":"))
    except ValueError:
        raise InputError(f"--years takes FIRST:LAST, such as 2010:2020, not '{text}'.") from None
    return first, last


def tally(
    records: Annotated[
        list[Path], typer.Argument(help="CSV, TSV or Excel files with a row for each animal.")
    ],
    regions: Annotated[
        Path | None, _option("--regions", "FILE", "Counties or districts, and the region of each.")
    ] = None,
    sex: Annotated[str | None, _option("--sex", "SEX", "Count only male or female.")] = None,
    season: Annotated[
        list[str] | None, _option("--season", "NAME", "Count only this season. Repeatable.")
    ] = None,
    species: Annotated[
        list[str] | None, _option("--species", "NAME", "Count only this species. Repeatable.")
    ] = None,
    dates: Annotated[
        str | None, _option("--dates", "MM-DD:MM-DD", "Count only this part of each year.")
    ] = None,
    years: Annotated[
        str | None, _option("--years", "FIRST:LAST", "Count only these years.")
    ] = None,
    keep: Annotated[
        list[str] | None, _option("--keep", "COLUMN=VALUE", "Count only such rows. Repeatable.")
    ] = None,
    drop: Annotated[
        list[str] | None, _option("--drop", "COLUMN=VALUE", "Leave such rows out. Repeatable.")
    ] = None,
    year_start: Annotated[
        str | None,
        _option("--year-start", "MM-DD", "First day of a hunting year that crosses New Year."),
    ] = None,
    pool: Annotated[
        list[str] | None, _option("--pool", "region|sex", "Add up over this. Repeatable.")
    ] = None,
    ages: Annotated[
        str | None,
        _option("--ages", "LIST", "Age classes, youngest first, such as fawn,1.5,2.5,3.5+."),
    ] = None,
    word: Annotated[
        list[str] | None,
        _option("--word", "LABEL=MEANING", "Such as 'spike=yearling male' or sex:1=male."),
    ] = None,
    column: Annotated[
        list[str] | None,
        _option(
            "--column",
            "NAME=HEADING",
            "Which column is the date, year, region, age, sex, sex_age, season or species.",
        ),
    ] = None,
    missing: Annotated[
        list[str] | None, _option("--missing", "WORD", "Another word for a blank. Repeatable.")
    ] = None,
    date_order: Annotated[
        str | None, _option("--date-order", "mdy|dmy", "How to read 5/7/2018.")
    ] = None,
    sheet: Annotated[str | None, _option("--sheet", "NAME", "The Excel sheet to read.")] = None,
    header_row: Annotated[
        int | None, _option("--header-row", "N", "The row of column names.")
    ] = None,
    encoding: Annotated[
        str | None, _option("--encoding", "NAME", "The files' code page, such as cp1251.")
    ] = None,
    output: Annotated[
        Path | None, _option("--output", "FILE", "Write the table here, as CSV or .xlsx.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Count records of single animals into a table of harvest by age.

    The table goes to standard output as CSV, and what became of each record to standard error.
    """
    from spr import tables

    inputs = [*records, *([regions] if regions else [])]
    if output:
        tables.refuse_overwrite(output, inputs)
    words = _pairs("--word", word)
    for label, senses in words.items():
        if len(set(senses)) > 1:
            raise InputError(f"--word gives '{label}' more than one meaning.")
    result = tables.tally(
        records,
        regions=regions,
        sex=sex,
        season=season or (),
        species=species or (),
        dates=None if dates is None else dates.split(":"),
        words={label: senses[0] for label, senses in words.items()},
        pool=[name.strip() for names in pool or [] for name in names.split(",")],
        options=tables.ReadOptions(
            columns=_pairs("--column", column),
            keep=_pairs("--keep", keep),
            drop=_pairs("--drop", drop),
            years=_years(years),
            ages=ages.split(",") if ages else (),
            missing=missing or (),
            year_start=year_start,
            date_order=date_order,
            sheet=sheet,
            header_row=header_row,
            encoding=encoding,
        ),
    )
    if output and output.suffix.lower() == ".xlsx":
        tables.write_workbook(output, {"harvest": result.table}, inputs=inputs)
    elif output:
        tables.write_csv(output, result.table, inputs=inputs)
    if as_json:
        print_json(result.to_dict())
    elif not output:
        # As bytes, so that the table is UTF-8 whatever the console's code page.
        sys.stdout.buffer.write(tables.csv_text(result.table).encode())
        sys.stdout.buffer.flush()
    for text in result.notes:
        note(f"Note: {text}")
    note(result.summary())


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(tally)
