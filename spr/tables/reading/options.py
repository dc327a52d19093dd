"""What a user can say to settle how a table is read."""

import codecs
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import date
from typing import Any

import pandas as pd

from spr._core.errors import InputError
from spr._core.settings import Settings
from spr._core.writing import PathLike
from spr.tables.reading.text import show, tidy, to_cell

_CHOICES = {
    "decimal": (".", ","),
    "date_order": ("mdy", "dmy"),
    "low_totals": ("aged", "missing"),
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a table. Each default means: work it out, or refuse if that would be a guess.

    Attributes:
        sheet: The Excel sheet, by name or by number from 1.
        encoding: The text encoding, such as "cp1251".
        delimiter: The character between cells.
        header_row: The row of column names, from 1.
        decimal: The decimal mark, "." or ",".
        date_order: "mdy" or "dmy", for dates such as 5/7/2018.
        year_start: The first day of the hunting year, "MM-DD". Earlier dates go to the year before.
        missing: More words or codes that mean missing, such as "-9999".
        blank_is_zero: A blank count means none, and so does a count with no row.
        fractional_counts: Accept harvests and removals that are not whole numbers.
        columns: Our name for a column -> the file's, such as {"effort": "H.Days"}; or a
            list, of which the first that the file has is used.
        ignore: Columns to leave out.
        values: Column -> {the file's value: the one to use}.
        keep: Column -> values. Only rows that have one of them are read; "" is a blank.
        drop: Column -> values. Rows that have one of them are left out.
        years: The first and last year to read.
        sum_rows: Add up rows that share a year, region, sex and age.
        ages: The harvest's age classes, youngest first.
        low_totals: For a total harvest below the number aged: use the "aged", or call it "missing".
    """

    sheet: str | int | None = None
    encoding: str | None = None
    delimiter: str | None = None
    header_row: int | None = None
    decimal: str | None = None
    date_order: str | None = None
    year_start: str | None = None
    missing: Sequence[str] = ()
    blank_is_zero: bool = False
    fractional_counts: bool = False
    columns: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    ignore: Sequence[str] = ()
    values: Mapping[str, Mapping[Any, Any]] = field(default_factory=dict)
    keep: Mapping[str, Any] = field(default_factory=dict)
    drop: Mapping[str, Any] = field(default_factory=dict)
    years: Sequence[int] | None = None
    sum_rows: bool = False
    ages: Sequence[str] = ()
    low_totals: str | None = None

    def __post_init__(self) -> None:
        given = Settings(self._given())
        for name, choices in _CHOICES.items():
            given.text(name, None, choices=choices)
        for name in ("blank_is_zero", "fractional_counts", "sum_rows"):
            given.flag(name, False)
        given.integer("header_row", None, minimum=1)
        if not isinstance(self.sheet, str):
            given.integer("sheet", None, minimum=1)
        for name, value in _normalized(given).items():
            object.__setattr__(self, name, value)

    def _given(self) -> dict[str, Any]:
        """The options that differ from their defaults."""
        return {
            name: value
            for name, value in vars(self).items()
            if not (value is None or value is False)
            and not (isinstance(value, tuple | dict) and not value)
        }

    def over(self, shared: "ReadOptions | None") -> "ReadOptions":
        """These options, with `shared` filling in whatever they leave unsaid."""
        if shared is None:
            return self
        if not isinstance(shared, ReadOptions):
            raise InputError(f"options must be ReadOptions, not {type(shared).__name__}.")
        own = self._given()
        for name in ("columns", "values", "keep", "drop"):
            own[name] = {**getattr(shared, name), **getattr(self, name)}
        for name in ("missing", "ignore"):
            own[name] = (*getattr(shared, name), *getattr(self, name))
        return replace(shared, **own)

    def named_columns(self) -> set[str]:
        """Every column that these options expect to find."""
        theirs = (name for names in self.columns.values() for name in names)
        return {*theirs, *self.ignore, *self.values, *self.keep, *self.drop}

    @classmethod
    def from_settings(cls, settings: Settings, *, besides: Sequence[str] = ()) -> "ReadOptions":
        """From a TOML table whose keys are these options, and those in `besides`."""
        settings.allow([*besides, *(option.name for option in fields(cls))])
        try:
            return cls(**{k: v for k, v in settings.values.items() if k not in besides})
        except InputError as error:
            # Each of the constructor's messages opens with the quoted key.
            raise InputError(f"'{settings.prefix}{error.cause[1:]}", settings.file) from None


def _normalized(given: Settings) -> dict[str, Any]:
    """Check the options that have a shape, and give each its one form."""
    result: dict[str, Any] = {}
    for name in ("missing", "ignore", "ages"):
        if name in given:
            result[name] = _words(given, name)
    columns, values = given.table("columns"), given.table("values")
    result["columns"] = {str(ours): _words(columns, ours) for ours in columns.values}
    result["values"] = {
        str(column): {
            show(to_cell(old)): _word(values.table(column), old)
            for old in values.table(column).values
        }
        for column in values.values
    }
    for name in ("keep", "drop"):
        rules = given.table(name)
        result[name] = {str(column): _words(rules, column) for column in rules.values}
    if "encoding" in given:
        encoding = given.text("encoding")
        try:
            "a".encode(codecs.lookup(encoding).name)
        except (LookupError, ValueError):
            raise given.error("encoding", f"cannot be '{encoding}'. Try 'cp1252'.") from None
    if "delimiter" in given:
        mark = given.text("delimiter")
        result["delimiter"] = mark = "\t" if mark in ("tab", "\\t") else mark
        if len(mark) != 1 or mark in '"\r\n':
            raise given.error("delimiter", "must be one character, such as ';', or 'tab'.")
    if "year_start" in given:
        try:
            month, day = map(int, given.text("year_start").split("-"))
            result["year_start"] = date(2001, month, day).strftime("%m-%d")
        except (ValueError, OverflowError):
            raise given.error("year_start", "must be a month and day, such as '07-01'.") from None
    if "years" in given:
        span = given.numbers("years")
        if len(span) != 2 or span[0] > span[1] or not all(end.is_integer() for end in span):
            raise given.error("years", "must be the first and last year, such as [2004, 2017].")
        result["years"] = (int(span[0]), int(span[1]))
    return result


def _word(settings: Settings, key: str) -> str:
    if not pd.api.types.is_scalar(settings.values[key]):
        raise settings.error(key, "must be one word or number.")
    return show(to_cell(settings.values[key]))


def _words(settings: Settings, key: str) -> tuple[str, ...]:
    value = settings.values[key]
    items = list(value) if pd.api.types.is_list_like(value) else [value]
    if isinstance(value, Mapping) or not all(map(pd.api.types.is_scalar, items)):
        raise settings.error(key, "must be a word or a list of words.")
    return tuple(tidy(show(to_cell(item))) or "" for item in items)


@dataclass(frozen=True, eq=False)
class Source:
    """A file or DataFrame with options of its own."""

    path: PathLike | pd.DataFrame
    options: ReadOptions = field(default_factory=ReadOptions)

    def __post_init__(self) -> None:
        if not isinstance(self.path, str | os.PathLike | pd.DataFrame):
            raise InputError(f"a table is a path or a DataFrame, not {type(self.path).__name__}.")
        if not isinstance(self.options, ReadOptions):
            raise InputError(f"options must be ReadOptions, not {type(self.options).__name__}.")


TableLike = PathLike | pd.DataFrame | Source
