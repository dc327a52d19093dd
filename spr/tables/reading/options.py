"""What a user can say to settle how a table is read."""

import codecs
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import date
from typing import Annotated, Any, Literal

import pandas as pd

from spr._core.errors import InputError
from spr._core.settings import Settings, between, checked, described, rules_of
from spr._core.writing import PathLike
from spr.tables.reading.dates import FIRST_YEAR, LAST_YEAR, Season
from spr.tables.words.text import show, to_cell

_Words = Annotated[Sequence[str], described("a word or a list of words")]
_WordsByColumn = Annotated[
    Mapping[str, str | Sequence[str]], described("a table of words or lists of words")
]
_FromOne = Annotated[int, between(1)]
_YEARS = "the first and last year, such as [2004, 2017]"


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
        season: The hunt's first and last day, as "05-01:05-20", for dated collars and bands.
            Several hunts a year go in order, with commas between.
        inp_first_year: The year of the first hunt in a MARK .inp file.
        inp_groups: What each of its columns of counts holds, such as "adult male reward".
        hunts: The hunts of a year, in the order in which they are held.
        scale: Column -> what to multiply its numbers by, whatever its heading says.
        ignore_sheets: The sheets of a workbook that are not to be read.
        ignore_words: Words of a title, a remark or a heading that change nothing, such as "bull".
    """

    sheet: Annotated[str | _FromOne | None, described("a sheet's name or number")] = None
    encoding: str | None = None
    delimiter: str | None = None
    header_row: _FromOne | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["mdy", "dmy"] | None = None
    year_start: str | None = None
    missing: _Words = ()
    blank_is_zero: bool = False
    fractional_counts: bool = False
    columns: _WordsByColumn = field(default_factory=dict)
    ignore: _Words = ()
    values: Annotated[
        Mapping[str, Mapping[str, str]], described("a table of old and new values by column")
    ] = field(default_factory=dict)
    keep: _WordsByColumn = field(default_factory=dict)
    drop: _WordsByColumn = field(default_factory=dict)
    years: Annotated[Sequence[float] | None, described(_YEARS)] = None
    sum_rows: bool = False
    ages: _Words = ()
    low_totals: Literal["aged", "missing"] | None = None
    season: str | None = None
    inp_first_year: Annotated[int, between(FIRST_YEAR, LAST_YEAR)] | None = None
    inp_groups: _Words = ()
    hunts: _Words = ()
    scale: Annotated[Mapping[str, float], described("a table of numbers by column")] = field(
        default_factory=dict
    )
    ignore_sheets: _Words = ()
    ignore_words: _Words = ()

    def __post_init__(self) -> None:
        values = self._given()
        for name in values.keys() & {*_LISTS, *_LISTS_BY_COLUMN, "values"}:
            words = _as_words(values[name])
            values[name] = _listed(words) if name in _LISTS else words
        given, rules = Settings(values), rules_of(ReadOptions)
        values = {name: checked(given, name, rules[name]) for name in values}
        for name, value in (values | _normalized(Settings(values))).items():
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
        for name in ("columns", "values", "keep", "drop", "scale"):
            own[name] = {**getattr(shared, name), **getattr(self, name)}
        for name in ("missing", "ignore", "ignore_sheets", "ignore_words"):
            own[name] = (*getattr(shared, name), *getattr(self, name))
        return replace(shared, **own)

    def amended(self, more: Mapping[str, Any]) -> "ReadOptions":
        """With an answer's options. Its rows to drop and labels to map join those already given."""
        new = ReadOptions(**more)
        drop = {c: (*self.drop.get(c, ()), *words) for c, words in new.drop.items()}
        values = {c: {**self.values.get(c, {}), **own} for c, own in new.values.items()}
        return replace(new, drop=drop, values=values).over(self)

    def named_columns(self) -> set[str]:
        """Every column that these options expect to find."""
        theirs = (name for names in self.columns.values() for name in names)
        return {*theirs, *self.ignore, *self.values, *self.keep, *self.drop, *self.scale}

    @classmethod
    def from_settings(cls, settings: Settings, *, besides: Sequence[str] = ()) -> "ReadOptions":
        """From a TOML table whose keys are these options, and those in `besides`."""
        settings.allow([*besides, *(option.name for option in fields(cls))])
        try:
            return cls(**{k: v for k, v in settings.values.items() if k not in besides})
        except InputError as error:
            # Each of the constructor's messages opens with the quoted key.
            raise InputError(f"'{settings.prefix}{error.cause[1:]}", settings.file) from None


_LISTS = [option.name for option in fields(ReadOptions) if option.type is _Words]
_LISTS_BY_COLUMN = [option.name for option in fields(ReadOptions) if option.type is _WordsByColumn]


def _as_words(value: Any) -> Any:
    """Numbers and dates as the text that a cell would show, so that they can be matched."""
    if isinstance(value, Mapping):
        return {_as_words(key): _as_words(item) for key, item in value.items()}
    if pd.api.types.is_list_like(value):
        return tuple(map(_as_words, value))
    return show(to_cell(value)) if pd.api.types.is_scalar(value) else value


def _listed(words: Any) -> Any:
    return (words,) if isinstance(words, str) else words


def _normalized(given: Settings) -> dict[str, Any]:
    """Give each option its one form, and check what its type cannot say."""
    result: dict[str, Any] = {name: tuple(given.values.get(name, ())) for name in _LISTS}
    for name in _LISTS_BY_COLUMN:
        rules = given.values.get(name, {})
        result[name] = {column: tuple(_listed(words)) for column, words in rules.items()}
    result["values"] = given.values.get("values", {})
    result["scale"] = given.values.get("scale", {})
    if not all(0 < factor < 1e15 for factor in result["scale"].values()):
        raise given.error("scale", "must give each column a number above 0.")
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
    if "season" in given:
        try:
            Season.parse(given.text("season"))
        except ValueError:
            cause = (
                "must be the hunt's first and last day, such as '05-01:05-20', or several hunts "
                "in order and apart, such as '05-01:05-20,10-01:10-31'."
            )
            raise given.error("season", cause) from None
    if "years" in given:
        span = given.numbers("years")
        if len(span) != 2 or span[0] > span[1] or not all(end.is_integer() for end in span):
            raise given.error("years", f"must be {_YEARS}.")
        result["years"] = (int(span[0]), int(span[1]))
    return result


@dataclass(frozen=True, eq=False)
class Source:
    """A file or DataFrame with options of its own.

    Attributes:
        holds: For one of several harvest files, whose animals it counts, such as "adult female".
    """

    path: PathLike | pd.DataFrame
    options: ReadOptions = field(default_factory=ReadOptions)
    holds: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.path, str | os.PathLike | pd.DataFrame):
            raise InputError(f"a table is a path or a DataFrame, not {type(self.path).__name__}.")
        if not isinstance(self.options, ReadOptions):
            raise InputError(f"options must be ReadOptions, not {type(self.options).__name__}.")


TableLike = PathLike | pd.DataFrame | Source
