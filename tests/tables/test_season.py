from datetime import date, timedelta

import numpy as np
import pytest

from spr import InputError
from spr.tables import ReadOptions
from spr.tables.reading.dates import Season


@pytest.mark.parametrize(
    ("text", "is_open"),
    [
        ("05-01:05-20", lambda day: day.month == 5 and day.day <= 20),
        ("11-01:1-31", lambda day: day.month in (11, 12, 1)),
        ("10-01:10-31, 02-01:03-31", lambda day: day.month in (10, 2, 3)),
        ("01-01:12-31", lambda day: True),
    ],
)
def test_the_season_agrees_with_the_calendar(text, is_open):
    season = Season.parse(text)
    first = date(2019, *season.ends[0])
    year = [first + timedelta(n) for n in range((first.replace(2020) - first).days)]
    days = np.array(year, "datetime64[D]").astype(int)
    hunting = np.array([is_open(day) for day in year])
    assert season.year_of(np.r_[days[0] - 1, days, days[-1] + 1]).tolist() == [
        2018,
        *[2019] * len(days),
        2020,
    ]
    np.testing.assert_array_equal(season.is_open(days), hunting)
    passed = season.passed(days + 1, np.full(len(days), 2019))
    np.testing.assert_allclose(passed, hunting.cumsum() / hunting.sum())
    hunt_of_day = np.cumsum(np.diff(hunting, prepend=0) == 1) * hunting
    by_hunt = [hunt_of_day == hunt for hunt in range(1, hunt_of_day.max() + 1)]
    passed = season.hunts_passed(days + 1, np.full(len(days), 2019))
    np.testing.assert_allclose(passed, [own.cumsum() / own.sum() for own in by_hunt])


@pytest.mark.parametrize(
    "text", ["May", "05-01", "13-01:13-05", "02-30:03-05", "05-01:05-20,05-20:06-01", ""]
)
def test_other_text_is_refused(text):
    with pytest.raises(InputError, match="'season'"):
        ReadOptions(season=text)
