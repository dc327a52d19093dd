"""The one way to check settings, from a TOML file or from Python.

A setting's type annotation is its rule. msgspec applies it, and errors name the file and the key.
"""

import codecs
import dataclasses
import functools
import math
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from types import GenericAlias
from typing import Annotated, Any, TypeVar, get_type_hints

import msgspec
from msgspec import Meta, inspect

from spr._core.errors import InputError, suggest

T = TypeVar("T")

MAX_BYTES = 5_000_000
_REQUIRED: Any = object()
# What a value of each type is called, alone and in a list.
_TYPE_WORDS = {
    inspect.IntType: ("a whole number", "whole numbers"),
    inspect.FloatType: ("a number", "numbers"),
    inspect.StrType: ("text in quotes", "text in quotes"),
    inspect.LiteralType: ("text in quotes", "text in quotes"),
    inspect.BoolType: ("true or false", "true or false"),
    inspect.DictType: ("a table", "tables"),
}


def between(minimum: float | None, maximum: float | None = None) -> Meta:
    """Inclusive bounds, to annotate a number with."""
    return Meta(ge=minimum, le=maximum)


def _bounded(number: type, minimum: float | None, maximum: float | None) -> Any:
    return Annotated[number, between(minimum, maximum)]


def described(text: str) -> Meta:
    """Says what a setting must be, where its type alone would not make that clear."""
    return Meta(description=text)


def as_toml(value: Any) -> Any:
    """Python's values as TOML would give them: lists, dicts and plain numbers."""
    if isinstance(value, Mapping):
        return {key: as_toml(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [as_toml(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


def _is_finite(value: Any) -> bool:
    if isinstance(value, list | tuple | dict):
        return all(map(_is_finite, value.values() if isinstance(value, dict) else value))
    return not isinstance(value, float) or math.isfinite(value)


def _wanted(kind: inspect.Type, plural: bool = False) -> str:
    if isinstance(kind, inspect.Metadata):
        return (kind.extra_json_schema or {}).get("description") or _wanted(kind.type, plural)
    if isinstance(kind, inspect.UnionType):
        return _wanted(kind.types[0], plural)
    if isinstance(kind, inspect.CollectionType):
        return f"a list of {_wanted(kind.item_type, plural=True)}"
    return _TYPE_WORDS[type(kind)][plural]


def choices_of(annotation: object) -> tuple[str, ...]:
    """The words that a `Literal` allows, or none for any other annotation."""
    kind = inspect.type_info(annotation)
    return getattr(kind.types[0] if isinstance(kind, inspect.UnionType) else kind, "values", ())


def _fault(value: Any, annotation: Any, complaint: str = "") -> str:
    """msgspec's complaint in our words."""
    if bound := re.match(r"Expected `(?:int|float)` ([<>])= (\S+)", complaint):
        side = "least" if bound[1] == ">" else "most"
        return f"must be at {side} {float(bound[2]):,.12g}, not {value!r:.80}."
    if isinstance(value, str) and (choices := choices_of(annotation)):
        return f"cannot be '{value}'. {suggest(value, choices)}"
    return f"must be {_wanted(inspect.type_info(annotation))}, not {value!r:.80}."


@functools.cache
def rules_of(kind: type) -> dict[str, Any]:
    """The annotation of each field of a dataclass."""
    hints = get_type_hints(kind, include_extras=True)
    return {item.name: hints[item.name] for item in dataclasses.fields(kind)}


def checked(settings: "Settings", key: str, annotation: Any, default: Any = _REQUIRED) -> Any:
    """A setting as the type that `annotation` gives. A default is returned unchecked."""
    if key not in settings:
        if default is _REQUIRED:
            wanted = _wanted(inspect.type_info(annotation))
            raise settings.error(key, f"is missing. It must be {wanted}.")
        return default
    value = settings.values[key]
    try:
        converted = msgspec.convert(as_toml(value), annotation)
    except msgspec.ValidationError as error:
        complaint = str(error) if _is_finite(value) else ""
        raise settings.error(key, _fault(value, annotation, complaint)) from None
    if not _is_finite(converted):
        raise settings.error(key, _fault(value, annotation))
    return converted


def amended(base: T, settings: "Settings") -> T:
    """A dataclass with the values that `settings` gives, each checked by its field's annotation."""
    kind: type = type(base)
    rules = rules_of(kind)
    settings.allow(rules)
    changes = {key: checked(settings, key, rules[key]) for key in settings.values}
    return dataclasses.replace(base, **changes)  # type: ignore[type-var]


@dataclass(frozen=True)
class Settings:
    """One table of a TOML file, or any dict, with getters whose errors name the file and key.

    A getter without a default requires its key. A default is returned unchecked.
    """

    values: Mapping[str, Any]
    file: str | None = None
    prefix: str = ""

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def error(self, key: str, cause: str) -> InputError:
        """An error to raise; `cause` continues a sentence that starts with the key."""
        return InputError(f"'{self.prefix}{key}' {cause}", self.file)

    def allow(self, keys: Iterable[str]) -> "Settings":
        """Refuse any other key, suggesting the nearest. Returns self."""
        known = list(keys)
        for key in self.values:
            if key not in known:
                raise InputError(
                    f"unknown key '{self.prefix}{key}'. {suggest(str(key).lower(), known)}",
                    self.file,
                )
        return self

    def text(
        self, key: str, default: Any = _REQUIRED, *, choices: Iterable[str] | None = None
    ) -> Any:
        """A string, optionally one of `choices`."""
        value = checked(self, key, str, default)
        if key in self and choices is not None and value not in (known := list(choices)):
            raise self.error(key, f"cannot be '{value}'. {suggest(value, known)}")
        return value

    def number(
        self,
        key: str,
        default: T = _REQUIRED,
        *,
        minimum: float | None = None,
        maximum: float | None = None,
    ) -> float | T:
        """A finite float within inclusive bounds."""
        return checked(self, key, _bounded(float, minimum, maximum), default)

    def integer(
        self,
        key: str,
        default: T = _REQUIRED,
        *,
        minimum: int | None = None,
        maximum: int | None = None,
    ) -> int | T:
        """An int within inclusive bounds."""
        return checked(self, key, _bounded(int, minimum, maximum), default)

    def flag(self, key: str, default: T = _REQUIRED) -> bool | T:
        return checked(self, key, bool, default)

    def numbers(
        self,
        key: str,
        default: T = _REQUIRED,
        *,
        minimum: float | None = None,
        maximum: float | None = None,
    ) -> tuple[float, ...] | T:
        """A tuple of finite floats within inclusive bounds."""
        return checked(
            self, key, GenericAlias(tuple, (_bounded(float, minimum, maximum), ...)), default
        )

    def texts(self, key: str, default: Any = _REQUIRED) -> Any:
        """A tuple of strings."""
        return checked(self, key, tuple[str, ...], default)

    def table(self, key: str, *, required: bool = False) -> "Settings":
        """A nested table; empty if it is absent and not required."""
        if key not in self and required:
            raise self.error(key, "is missing. It must be a table.")
        return self._nested(key, self.values.get(key, {}))

    def tables(self, key: str) -> tuple["Settings", ...]:
        """An array of tables, written [[key]]; empty if it is absent."""
        listed = self.values.get(key, [])
        if not isinstance(listed, list | tuple):
            raise self.error(key, _fault(listed, list[dict]))
        return tuple(self._nested(f"{key}[{n}]", table) for n, table in enumerate(listed, start=1))

    def _nested(self, name: str, values: Any) -> "Settings":
        # The values are left as they are, for the nested table's own getters to check.
        if not isinstance(values, Mapping):
            raise self.error(name, _fault(values, dict))
        return Settings(values, self.file, f"{self.prefix}{name}.")


def read_toml(
    path: str | PathLike[str], *, keys: Iterable[str] | None = None, version: int = 1
) -> Settings:
    """Read a file that says `format = N`, with N at most `version`, and only `keys` besides."""
    name = str(path)
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}.", name) from None
    if len(data) > MAX_BYTES:
        raise InputError(f"is over {MAX_BYTES // 10**6} MB, too large for a settings file.", name)
    utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        settings = Settings(tomllib.loads(data.decode("utf-16" if utf16 else "utf-8-sig")), name)
    except UnicodeDecodeError as error:
        row = data.count(b"\n", 0, error.start) + 1
        raise InputError("is not UTF-8 text. Save it as UTF-8.", name, row) from None
    except (ValueError, RecursionError) as error:
        hint = " Write paths with '/', or in 'single quotes'." if b"\\" in data else ""
        raise InputError(f"is not valid TOML: {error}.{hint}", name) from None
    if "format" not in settings:
        raise InputError(f"needs the line 'format = {version}' at the top.", name)
    found = settings.integer("format", minimum=1)
    if found > version:
        raise InputError(
            f"has format {found}, but this version of spr reads up to format {version}. "
            "Upgrade spr.",
            name,
        )
    return settings if keys is None else settings.allow(["format", *keys])
