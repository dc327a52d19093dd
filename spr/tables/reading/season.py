"""The dates of the hunting season, and where other dates fall against them.

Days are counted from 1970. A year runs from the opening of its first hunt to the next year's.
"""

import re
from dataclasses import dataclass
from datetime import date

import numpy as np

_SPAN = re.compile(r"\s*([0-9]{1,2})-([0-9]{1,2})\s*:\s*([0-9]{1,2})-([0-9]{1,2})\s*")
_LEAP_YEAR = 2000
MonthDay = tuple[int, int]


@dataclass(frozen=True)
class Season:
    """The first and last day of each hunt, in order. Years here are those of the first opening."""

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

    def _hunts(self, years: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first day and the length of each hunt, as (hunts, years)."""
        days = np.array([self._day(end, years) for end in self.ends])
        return days[::2], days[1::2] + 1 - days[::2]

    def days(self, years: np.ndarray) -> np.ndarray:
        """How many days of hunting these years have."""
        return self._hunts(years)[1].sum(axis=0)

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
        first, length = self._hunts(years)
        return np.clip(days - first, 0, length).sum(axis=0) / length.sum(axis=0)

    def is_open(self, days: np.ndarray) -> np.ndarray:
        years = self.year_of(days)
        return self.passed(days + 1, years) > self.passed(days, years)
