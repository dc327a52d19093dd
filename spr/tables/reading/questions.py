"""What reading could not settle, and the lines of a study file that would."""

import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from spr._core.errors import InputError
from spr.tables.words.text import Cell, show

_MOST_SPELLED_OUT = 3


@dataclass(frozen=True)
class Choice:
    """One answer to a `Question`.

    Attributes:
        label: The answer in words that can follow "if", such as "it is the region".
        options: The reading options that say so, as in `ReadOptions`.
        adds: If the answer is that the file holds one more table, its name. The options are then
            that table's.
        model: Settings of the `Model`, where it is they that say how the data are meant.
    """

    label: str
    options: Mapping[str, Any] = field(default_factory=dict)
    adds: str | None = None
    model: Mapping[str, Any] = field(default_factory=dict)

    @property
    def section(self) -> str:
        """The part of a study file in which this answer is written."""
        return "data" if self.adds else "model" if self.model else "options"


@dataclass(frozen=True)
class Question:
    """Something in a file that could change the result, and that only its owner can settle.

    Attributes:
        text: What was found, and what was done about it for now.
        file, row, column: Where it is, as far as that is known.
        choices: The answers that options can give. With none, the file has to be looked at.
        table: The table's name in a study file.
        blocking: Whether a fit is refused until it is settled. Otherwise the fit has a warning.
    """

    text: str
    file: str | None = None
    row: int | None = None
    column: str | None = None
    choices: tuple[Choice, ...] = ()
    table: str | None = None
    blocking: bool = False

    @classmethod
    def of(cls, error: InputError, *choices: Choice, blocking: bool = False) -> "Question":
        """The question that an error raises."""
        # Questions reach reports that are handed round, so they leave the user's folders out.
        file = error.file and os.path.basename(error.file)
        choices = (*getattr(error, "choices", ()), *choices)
        return cls(error.cause, file, error.row, error.column, choices, blocking=blocking)

    def lines(self, choice: Choice) -> list[str]:
        """The lines that give this answer, which go under its `section` of a study file."""
        if choice.model:
            return list(toml_lines(choice.model))
        if choice.adds:
            return [f"{choice.adds} = {toml_value({'file': self.file, **choice.options})}"]
        return list(toml_lines({self.table: choice.options} if self.table else choice.options))

    def remedy(self) -> str:
        """The first few choices, as a sentence."""
        ways, section = [], None
        for choice in self.choices[:_MOST_SPELLED_OUT]:
            lines = " and ".join(f"`{line}`" for line in self.lines(choice))
            under = f" under [{choice.section}]" * (choice.section != section and bool(self.table))
            ways.append(f"{lines}{under} if {choice.label}")
            section = choice.section
        opening = "In the study file, write" if self.table else "Set the option"
        return f"{opening} {'; or '.join(ways)}." if ways else ""

    def __str__(self) -> str:
        place = InputError(f"{self.text} {self.remedy()}".strip(), None, self.row, self.column)
        return f"{self.file}: " * bool(self.file) + "check " * (not self.blocking) + str(place)


class Unsettled(InputError):
    """Input that is refused until one of the `choices` is made."""

    choices: tuple[Choice, ...] = ()


def offering(error: InputError, *choices: Choice) -> InputError:
    """The error, with the answers that `spr check` will offer for it."""
    if not choices:
        return error
    unsettled = Unsettled(error.cause, error.file, error.row, error.column)
    unsettled.choices = choices
    return unsettled


MISSING_HINT = "If it means missing, leave it blank or list it under the 'missing' option."
BLANK_IS_ZERO = Choice("a blank means none", {"blank_is_zero": True})


def ignoring(heading: str) -> Choice:
    """The answer that a column can be left out."""
    return Choice("it does not matter", {"ignore": [heading]})


def as_missing(cell: Cell) -> Choice:
    """The answer that this word or code means missing."""
    return Choice(f"'{show(cell)}' means missing", {"missing": [show(cell)]})


def naming(heading: str, name: str) -> Choice:
    """The answer that a column is the one that spr calls `name`."""
    return Choice(f"it is the {name.replace('_', ' ')}", {"columns": {name: heading}})


def which_column(error: InputError, headings: Iterable[str], name: str) -> InputError:
    """The error, offering each of these columns as the one that spr calls `name`."""
    return offering(error, *(Choice(f"it is '{h}'", {"columns": {name: h}}) for h in headings))


def toml_lines(values: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    """With dotted keys, so that the lines of several answers can stand side by side."""
    for key, value in values.items():
        if isinstance(value, Mapping) and value:
            yield from toml_lines(value, f"{prefix}{_toml_key(key)}.")
        else:
            yield f"{prefix}{_toml_key(key)} = {toml_value(value)}"


def toml_value(value: Any) -> str:
    """On one line."""
    if isinstance(value, Mapping):
        pairs = ", ".join(f"{_toml_key(key)} = {toml_value(own)}" for key, own in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    if hasattr(value, "isoformat"):
        return value.isoformat()
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _toml_key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else toml_value(key)
