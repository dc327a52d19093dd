"""Dates, years and seasons as people write them, and where dates fall against the hunts."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from spr.tables.words.text import Cell, to_number

FIRST_YEAR, LAST_YEAR = 1600, 2200
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
_TIME = re.compile(r"[T ,] ?[0-9][0-9]?:[0-9][0-9].*")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* ")
_SEASON = re.compile(r"(\d{4}) ?[-/_\u2010-\u2015] ?(\d{2}|\d{4})")
# Day numbers for 1927 to 2118. Smaller ones are more likely to be years or mistakes.
_SERIALS = (10_000, 80_000)
_SPAN = re.compile(r"\s*([0-9]{1,2})-([0-9]{1,2})\s*:\s*([0-9]{1,2})-([0-9]{1,2})\s*")
_LEAP_YEAR = 2000
MonthDay = tuple[int, int]
_EITHER_ORDER = re.compile(r"\d\d?[-/.] ?\d\d?[-/.] ?\d\d")
_FIRST_ROWS = 1000


def without_time(cell: Cell) -> Cell:
    """The date part, as written: a time zone never moves a kill to another day."""
    if isinstance(cell, str):
        return _TIME.sub("", cell) if ":" in cell else cell
    return cell


def without_times(cells: list[str]) -> list[str]:
    """`without_time` for a column of text, at the speed that a million records need."""
    days = _TIME.sub("", "\n".join(cells)).split("\n")
    return days if len(days) == len(cells) else cells


def is_date(cell: Cell) -> bool:
    """Whether the cell can be read as a date, with or without a time of day."""
    return cell is not None and any(readings(without_time(cell)))


def serial_number(cell: Cell) -> float | None:
    """The spreadsheet day number that the cell may be."""
    number = to_number(cell, ".") if isinstance(cell, str) else cell
    return number if number is not None and _SERIALS[0] <= number < _SERIALS[1] else None


@lru_cache(maxsize=65536)
def readings(cell: Cell) -> tuple[date | None, date | None]:
    """The date if the month comes first and if the day does. They differ only for 5/7/2018."""
    if (serial := serial_number(cell)) is not None:
        day = date(1899, 12, 30) + timedelta(days=int(serial))
        return day, day
    text = unicodedata.normalize("NFKC", cell if isinstance(cell, str) else f"{cell:.15g}").lower()
    if match := re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text) or re.fullmatch(
        r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)", text
    ):
        certain = _date(*match.groups())
        return certain, certain
    if match := re.fullmatch(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)", text):
        first, second, year = match.groups()
        return _date(year, first, second), _date(year, second, first)
    text = re.sub(r":\d\d:\d\d.*", "", _WEEKDAY.sub("", text))  # SAS writes 27MAY2018:10:00:00
    if match := re.fullmatch(
        r"(?P<day>\d\d?)(?:st|nd|rd|th)?[-/. ]*(?P<month>[a-z]{3,9})[-/., ]*(?P<year>\d{4}|\d\d)",
        text,
    ) or re.fullmatch(
        r"(?P<month>[a-z]{3,9})[-/. ]*(?P<day>\d\d?)(?:st|nd|rd|th)?[-/, ]+(?P<year>\d{4}|\d\d)",
        text,
    ):
        for number, month in enumerate(_MONTHS, start=1):
            if month.startswith(match["month"]):
                certain = _date(match["year"], str(number), match["day"])
                return certain, certain
    return None, None


def has_short_year(cell: Cell) -> bool:
    """Whether the century of this date had to be supplied."""
    return isinstance(cell, str) and not re.search(r"\d{4}", cell) and not serial_number(cell)


def _date(year: str, month: str, day: str) -> date | None:
    number = int(year)
    if len(year) == 2:
        number += 1900 if number >= 69 else 2000  # as POSIX does
    try:
        return date(number, int(month), int(day)) if FIRST_YEAR <= number <= LAST_YEAR else None
    except ValueError:
        return None


def proven_orders(cells: Mapping[str, np.ndarray]) -> dict[str, str]:
    """The order of each column of dates that has only one, before any row is left out."""
    orders: dict[str, str] = {}
    for column, own in cells.items():
        first = next((cell for cell in own[:_FIRST_ROWS] if cell is not None), None)
        if isinstance(first, str) and _EITHER_ORDER.match(first):
            both = [readings(without_time(cell)) for cell in pd.unique(own) if cell]
            fitting = {"mdy" if one else "dmy" for one, other in both if bool(one) != bool(other)}
            orders |= {column: fitting.pop()} if len(fitting) == 1 else {}
    return orders


def hunting_year(day: date, year_start: str | None) -> int:
    """The calendar year in which the hunting year that holds `day` began."""
    return day.year - (f"{day.month:02}-{day.day:02}" < (year_start or "01-01"))


def season_year(text: str) -> int | None:
    """2019 for '2019-20' or '2019/2020'; None for anything but two years in a row."""
    match = _SEASON.fullmatch(text)
    if match and int(match[2]) == (int(match[1]) + 1) % 10 ** len(match[2]):
        return int(match[1])
    return None


@dataclass(frozen=True)
class Season:
    """The first and last day of each hunt, in order.

    Days are counted from 1970. A year runs from the opening of its first hunt to the next year's,
    and has the number of the calendar year of that opening.
    """

    ends: tuple[MonthDay, ...]

    @classmethod
    def parse(cls, text: str) -> "Season":
        """From '05-01:05-20', or several such with commas between. Raises ValueError."""
        ends = []
        for part in text.split(","):
            if not (span := _SPAN.fullmatch(part)):
                raise ValueError(text)
            ends += [(int(span[1]), int(span[2])), (int(span[3]), int(span[4]))]
        since = [(date(_LEAP_YEAR, *end) - date(_LEAP_YEAR, *ends[0])).days % 366 for end in ends]
        gaps = np.diff(since)
        if (gaps[::2] < 0).any() or (gaps[1::2] <= 0).any():
            raise ValueError(text)
        return cls(tuple(ends))

    def _day(self, end: MonthDay, years: np.ndarray) -> np.ndarray:
        months = (years + (end < self.ends[0]) - 1970) * 12 + end[0] - 1
        return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) + end[1] - 1

    def hunts(
        self, years: np.ndarray
    ) -> tuple[Int[np.ndarray, "hunt *year"], Int[np.ndarray, "hunt *year"]]:
        """The first day and the length of each hunt."""
        days = np.array([self._day(end, years) for end in self.ends])
        return days[::2], days[1::2] + 1 - days[::2]

    def days(self, years: np.ndarray) -> np.ndarray:
        """How many days of hunting these years have."""
        return self.hunts(years)[1].sum(axis=0)

    def opening(self, years: np.ndarray) -> np.ndarray:
        return self._day(self.ends[0], years)

    def closing(self, years: np.ndarray) -> np.ndarray:
        """The day after the last hunt."""
        return self._day(self.ends[-1], years) + 1

    def year_of(self, days: np.ndarray) -> np.ndarray:
        years = days.astype("datetime64[D]").astype("datetime64[Y]").astype(np.int64) + 1970
        return years - (days < self.opening(years))

    def offset(self, year_start: str | None) -> int:
        """What to add to a year here for the harvest's name of it."""
        return -int("{:02}-{:02}".format(*self.ends[0]) < (year_start or "01-01"))

    def passed(self, days: np.ndarray, years: np.ndarray) -> np.ndarray:
        """The share of these years' days of hunting that came before these days."""
        first, length = self.hunts(years)
        return np.clip(days - first, 0, length).sum(axis=0) / length.sum(axis=0)

    def hunts_passed(self, days: np.ndarray, years: np.ndarray) -> Float[np.ndarray, "hunt *day"]:
        """`passed`, for each hunt alone."""
        first, length = self.hunts(years)
        return np.clip((days - first) / length, 0, 1)

    def is_open(self, days: np.ndarray) -> np.ndarray:
        years = self.year_of(days)
        return self.passed(days + 1, years) > self.passed(days, years)
