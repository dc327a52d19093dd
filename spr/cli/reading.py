"""The flags that say how to read a table, shared by every command that reads one.

    @with_reading()
    def density(series: Path, options: "ReadOptions", out: Out = None) -> None: ...

Each flag has the name of the option that the reader's messages point to.
"""

import functools
import inspect
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from spr._core.errors import InputError
from spr.cli.flags import READING, Command, flag, set_flags

if TYPE_CHECKING:
    from spr.tables import ReadOptions

# For each flag: its type, the word for its value, and its help.
_FLAGS: dict[str, tuple[type, str | None, str]] = {
    "sheet": (str, "NAME", "The Excel sheet, by name or number."),
    "encoding": (str, "NAME", "The text encoding, such as cp1251."),
    "delimiter": (str, "MARK", "The character between cells, or 'tab'."),
    "decimal": (str, "MARK", "The decimal mark, '.' or ','."),
    "header_row": (int, "N", "The row that holds the column names."),
    "date_order": (str, "mdy|dmy", "How to read a date such as 5/7/2018."),
    "year_start": (str, "MM-DD", "The first day of the hunting year."),
    "blank_is_zero": (bool, None, "A blank count means none, not missing."),
    "fractional_counts": (bool, None, "Accept counts that are not whole numbers."),
    "sum_rows": (bool, None, "Add up rows of one year, region, sex and age."),
    "low_totals": (str, "aged|missing", "What a total below the number aged becomes."),
    "years": (str, "FIRST:LAST", "Read only these years."),
    "ages": (str, "A,B,...", "The age classes, youngest first."),
    "hunts": (str, "A,B,...", "The hunts of a year, in their order."),
    "missing": (list[str], "WORD", "A code that means missing."),
    "ignore": (list[str], "COLUMN", "Leave a column out."),
    "ignore_sheets": (list[str], "NAME", "Leave a workbook's sheet out."),
    "ignore_words": (list[str], "WORD", "Pass over this word of a title or remark."),
    "columns": (list[str], "OURS=YOURS", "Name a column, as region=Area."),
    "values": (list[str], "COLUMN:OLD=NEW", "Read one value as another."),
    "scale": (list[str], "COLUMN=N", "Multiply a column, as by 1000."),
    "keep": (list[str], "COLUMN=VALUE", "Read only rows with this value."),
    "drop": (list[str], "COLUMN=VALUE", "Leave out rows with this value."),
}


def reading_flags(without: Collection[str] = ()) -> list[inspect.Parameter]:
    """The flags whose values `read_options` takes."""
    spellings = {"columns": ["--columns", "--column"]}
    return [
        flag(name, *about, *spellings.get(name, ()), group=READING)
        for name, about in _FLAGS.items()
        if name not in without
    ]


def with_reading(without: Collection[str] = ()) -> Callable[[Command], Command]:
    """Give a command the reading flags that can matter to it, and pass them as its `options`."""

    def decorate(command: Command) -> Command:
        own = dict(inspect.signature(command).parameters)
        del own["options"]

        @functools.wraps(command)
        def wrapper(**values: Any) -> None:
            command(**{name: values[name] for name in own}, options=read_options(values))

        return set_flags(wrapper, [*own.values(), *reading_flags(without)])

    return decorate


def read_options(flags: Mapping[str, Any]) -> "ReadOptions":
    """The options that the reading flags among `flags` give."""
    from spr.tables import ReadOptions

    given = {name: flags[name] for name in _FLAGS if flags.get(name) is not None}

    def parts(name: str, pattern: str) -> Iterator[tuple[str, ...]]:
        for text in given.get(name, ()):
            if not (found := re.fullmatch(pattern, text)):
                raise InputError(f"--{name} takes {_FLAGS[name][1]}, not '{text}'.")
            yield tuple(part.strip() for part in found.groups())

    options: dict[str, Any] = given | {"columns": {}, "values": {}, "keep": {}, "drop": {}}
    for column, old, new in parts("values", "(.+?):(.*)=(.*)"):
        if options["values"].setdefault(column, {}).setdefault(old, new) != new:
            raise InputError(f"--values gives two readings of '{old}'.")
    for name, pattern in (
        ("columns", "(.+?)=(.+)"),
        ("keep", "(.+?)=(.*)"),
        ("drop", "(.+?)=(.*)"),
    ):
        for column, value in parts(name, pattern):
            options[name].setdefault(column, []).append(value)
    if "scale" in given:
        factors = parts("scale", r"(.+)=\s*([0-9]*\.?[0-9]+(?:e-?[0-9]+)?)\s*")
        options["scale"] = {column: float(factor) for column, factor in factors}
    for name in given.keys() & {"ages", "hunts"}:
        options[name] = given[name].split(",") if given[name] else ()
    if "years" in given:
        options["years"] = year_span("--years", given["years"])
    return ReadOptions(**options)


def year_span(name: str, text: str) -> tuple[int, int]:
    """The first and last year that the flag `name` gives."""
    if not (span := re.fullmatch(r"\s*([0-9]{1,4})\s*[:-]\s*([0-9]{1,4})\s*", text)):
        raise InputError(f"{name} takes FIRST:LAST, such as 1991:2020, not '{text}'.")
    return int(span[1]), int(span[2])


def split(items: Iterable[str] | None) -> list[str]:
    """The names in a repeatable flag whose values may be comma-separated lists."""
    return [name.strip() for item in items or [] for name in item.split(",") if name.strip()]
