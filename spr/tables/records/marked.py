"""What the readers of bands and of collars share."""

import re
from collections.abc import Mapping

import numpy as np

from spr.report.answers import plural
from spr.tables.inputs.auxiliary import Context
from spr.tables.inputs.keys import objects
from spr.tables.reading.dates import Season
from spr.tables.reading.table import Table
from spr.tables.words.text import listing
from spr.tables.words.vocabulary import YOUNG, meaning

ANIMAL_IDS = ("animal", "animal id", "individual", "individual local identifier", "bird", "bird id")
OPENINGS = "hunts_open"  # a column of the first day of each hunt, as "04-20,10-01"
TAG_IDS = ("tag id", "tag number")
# Young that are born from April on, and young that may be marked in their den before then.
_BORN_IN_SPRING = re.compile(r"fawn|cal[fv]|lamb|kid|poult|chick|jake|jenn|button|hy\b|hatch")
_BORN_IN_WINTER = re.compile("cub|kit|pup")
_YOUNGEST_HUNTED_DAYS = 91


def season_for(table: Table, column: str) -> Season:
    """The hunting season, which the dates in this column need."""
    if table.options.season is None:
        cause = (
            "these dates need those of the hunt. Give its first and last day with the 'season' "
            "option, as in --season 05-01:05-20."
        )
        raise table.error(cause, column=column)
    return Season.parse(table.options.season)


def refuse_out_of_season(table: Table, outside: np.ndarray, column: str) -> None:
    cause = (
        f"this harvest on {{}} is outside the season, {table.options.season}. Correct the date or "
        "the season, or give the animal the fate 'poached' if it is not in the harvest table."
    )
    table.refuse(outside, cause, column)


def openings(table: Table, rows: int) -> dict[str, np.ndarray]:
    """The column `OPENINGS`, by which a fit pairs the hunts of the season with the harvest's."""
    firsts = Season.parse(str(table.options.season)).ends[::2]
    return {OPENINGS: objects([",".join(f"{month:02}-{day:02}" for month, day in firsts)] * rows)}


def outgrown(table: Table, marked_on: np.ndarray, opening: np.ndarray) -> np.ndarray:
    """The young that were marked before those of their first hunt were born, so are older by then.

    `opening` is the first day of that hunt. Seasons are those of the northern hemisphere.
    """
    late = np.zeros(len(table), dtype=bool)
    if (column := table.find("age")) is None:
        return late
    labels, april = table.labels(column), Season(((4, 1), (4, 1)))
    unborn = marked_on < april.opening(april.year_of(opening - _YOUNGEST_HUNTED_DAYS))
    for label in filter(None, dict.fromkeys(labels[unborn])):
        said, rows = meaning(label), unborn & (labels == label)
        if not said or said.rank != YOUNG or _BORN_IN_WINTER.search(label.lower()):
            continue
        certain = bool(_BORN_IN_SPRING.search(label.lower()))
        late |= rows & certain
        done = "They were moved up a class" if certain else "They were kept in that class"
        doubt = (
            f"{plural(int(rows.sum()), 'animal')} marked as '{label}' before April will be over "
            f"a year old at their first hunt. {done}, and other ages were taken as written. Give "
            "each animal's class at its first hunt, and not at capture."
        )
        table.warn(table.error(doubt, rows.argmax(), column))
    return late


def grow(
    table: Table, context: Context, given: np.ndarray, animal: np.ndarray, older: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The ages of these animals, `older` years on, and whether they are in the model by then."""
    ages = list(context.ages)
    place = np.full(len(given), -1)
    for label in filter(None, dict.fromkeys(given)):
        if label in ages:
            place[given == label] = ages.index(label)
        elif ages[-1].casefold() not in map(str.casefold, context.age_groups[label]):
            cause = "{} is a group of ages, so it does not say when the animal outgrew it."
            table.refuse(given == label, cause, table.find("age"))
    # The oldest class, a group that includes it, and a blank stay as they are.
    grows = ((place >= 0) & (place < len(ages) - 1))[animal]
    now = place[animal] + older
    labels = np.where(grows, objects(ages)[np.clip(now, 0, len(ages) - 1)], given[animal])
    return labels, ~grows | (now >= 0)


def account(table: Table, used: Mapping[str, int]) -> None:
    """Say what became of every record, and refuse a table of which none could be used."""
    total = len(table) + sum(table.left_out.values())
    reasons = listing((f"{why}: {n:,}" for why, n in table.left_out.items()), quote=False, most=12)
    parts = [f"{count:,} {name}" for name, count in used.items()]
    parts.append(f"{total - len(table):,} left out" + (f" ({reasons})" if reasons else ""))
    text = f"{plural(total, 'record')} = {' + '.join(parts)}."
    if not len(table):
        raise table.error(f"no record can be used: {text}")
    table.note(text)
