"""TOML settings files: a version, no unknown keys, and values of the right type."""

import codecs
import math
import tomllib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from spr._core.errors import InputError, suggest
from spr._core.writing import PathLike

MAX_BYTES = 5_000_000
_REQUIRED: Any = object()


def _is_number(value: Any) -> bool:
    if isinstance(value, float):
        return math.isfinite(value)
    return _is_integer(value) and abs(value) < 2**1000


def _is_integer(value: Any) -> bool:
    return isinstance(value, int) and not isinstance(value, bool)


def _list_of(fits: Callable[[Any], bool]) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, list | tuple) and all(map(fits, value))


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

    def _get(self, key: str, default: Any, fits: Callable[[Any], bool], wanted: str) -> Any:
        if key not in self.values:
            if default is _REQUIRED:
                raise self.error(key, f"is missing. It must be {wanted}.")
            return default
        if not fits(self.values[key]):
            raise self.error(key, f"must be {wanted}, not {self.values[key]!r:.80}.")
        return self.values[key]

    def _within(self, key: str, value: Any, minimum: float | None, maximum: float | None) -> Any:
        if minimum is not None and value < minimum:
            raise self.error(key, f"must be at least {minimum:,}, not {value}.")
        if maximum is not None and value > maximum:
            raise self.error(key, f"must be at most {maximum:,}, not {value}.")
        return value

    def text(
        self, key: str, default: Any = _REQUIRED, *, choices: Iterable[str] | None = None
    ) -> Any:
        """A string, optionally one of `choices`."""
        value = self._get(key, default, lambda v: isinstance(v, str), "text in quotes")
        if key in self and choices is not None and value not in (known := list(choices)):
            raise self.error(key, f"cannot be '{value}'. {suggest(value, known)}")
        return value

    def number(
        self,
        key: str,
        default: Any = _REQUIRED,
        *,
        minimum: float | None = None,
        maximum: float | None = None,
    ) -> Any:
        """A finite float within inclusive bounds."""
        value = self._get(key, default, _is_number, "a number")
        return self._within(key, float(value), minimum, maximum) if key in self else value

    def integer(
        self,
        key: str,
        default: Any = _REQUIRED,
        *,
        minimum: int | None = None,
        maximum: int | None = None,
    ) -> Any:
        """An int within inclusive bounds."""
        value = self._get(key, default, _is_integer, "a whole number")
        return self._within(key, value, minimum, maximum) if key in self else value

    def flag(self, key: str, default: Any = _REQUIRED) -> Any:
        """A bool."""
        return self._get(key, default, lambda v: isinstance(v, bool), "true or false")

    def numbers(
        self,
        key: str,
        default: Any = _REQUIRED,
        *,
        minimum: float | None = None,
        maximum: float | None = None,
    ) -> Any:
        """A tuple of finite floats within inclusive bounds."""
        values = self._get(key, default, _list_of(_is_number), "a list of numbers")
        if key not in self:
            return values
        return tuple(self._within(key, float(value), minimum, maximum) for value in values)

    def texts(self, key: str, default: Any = _REQUIRED) -> Any:
        """A tuple of strings."""
        fits = _list_of(lambda v: isinstance(v, str))
        values = self._get(key, default, fits, "a list of text in quotes")
        return tuple(values) if key in self else values

    def table(self, key: str, *, required: bool = False) -> "Settings":
        """A nested table; empty if it is absent and not required."""
        default = _REQUIRED if required else {}
        values = self._get(key, default, lambda v: isinstance(v, Mapping), "a table")
        return Settings(values, self.file, f"{self.prefix}{key}.")

    def tables(self, key: str) -> tuple["Settings", ...]:
        """An array of tables, written [[key]]; empty if it is absent."""
        fits = _list_of(lambda v: isinstance(v, Mapping))
        return tuple(
            Settings(values, self.file, f"{self.prefix}{key}[{place}].")
            for place, values in enumerate(self._get(key, [], fits, "a list of tables"), start=1)
        )


def read_toml(path: PathLike, *, keys: Iterable[str] | None = None, version: int = 1) -> Settings:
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
