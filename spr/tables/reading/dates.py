"""Dates, years and seasons as people write them."""

import re
import unicodedata
from datetime import date, timedelta
from functools import lru_cache

from spr.tables.reading.numerals import to_number
from spr.tables.reading.text import Cell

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


def without_time(cell: Cell) -> Cell:
    """The date part, as written: a time zone never moves a kill to another day."""
    if isinstance(cell, str):
        return _TIME.sub("", cell) if ":" in cell else cell
    return cell


def without_times(cells: list[str]) -> list[str]:
    """`without_time` for a column of text, at the speed that a million records need."""
    days = _TIME.sub("", "\n".join(cells)).split("\n")
    return days if len(days) == len(cells) else cells


def is_time_stamp(text: str) -> bool:
    """Whether this is a date followed by a time of day."""
    return ":" in text and any(readings(without_time(text.strip())))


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


def hunting_year(day: date, year_start: str | None) -> int:
    """The calendar year in which the hunting year that holds `day` began."""
    return day.year - (f"{day.month:02}-{day.day:02}" < (year_start or "01-01"))


def season_year(text: str) -> int | None:
    """2019 for '2019-20' or '2019/2020'; None for anything but two years in a row."""
    match = _SEASON.fullmatch(text)
    if match and int(match[2]) == (int(match[1]) + 1) % 10 ** len(match[2]):
        return int(match[1])
    return None
