"""What the readers of bands and of collars share."""

from collections.abc import Mapping

import numpy as np

from spr.tables.inputs.auxiliary import Context
from spr.tables.reading.season import Season
from spr.tables.reading.table import Table
from spr.tables.reading.text import column_key, counted, listing

HARVEST, OTHER_DEATH, UNKNOWN_DEATH, LOST, ALIVE = range(5)
FATES = ("harvest", "natural", "unknown", "lost", "alive")
_FATE_WORDS = {
    HARVEST: ("harvested", "hunted", "shot", "hunter kill", "hunter harvest", "legal harvest"),
    OTHER_DEATH: (
        *("natural death", "natural mortality", "other", "other cause", "predation", "predator"),
        *("depredated", "disease", "starvation", "winter kill", "accident", "vehicle"),
        *("road kill", "poached", "poaching", "illegal kill", "wounding loss"),
    ),
    UNKNOWN_DEATH: ("unknown cause", "unknown death", "dead", "died", "mortality", "found dead"),
    LOST: (
        *("censored", "censor", "missing", "dropped", "dropped collar", "slipped"),
        *("slipped collar", "failed", "collar failure", "radio failure", "emigrated"),
    ),
    ALIVE: ("live", "survived", "active"),
}
_FATE_OF = {
    column_key(word): fate for fate, words in _FATE_WORDS.items() for word in (FATES[fate], *words)
}
IDENTIFIERS = ("animal", "animal id", "individual", "bird", "bird id", "tag id", "tag number")


def read_fates(table: Table, column: str, *, required: bool) -> np.ndarray:
    """Each row's fate, or -1 for a blank."""
    labels = table.labels(column, required=required)
    fates = np.full(len(table), -1)
    for label in filter(None, dict.fromkeys(labels)):
        if (fate := _FATE_OF.get(column_key(label))) is None:
            cause = f"{{}} is none of the fates {listing(FATES)}. Map it with the 'values' option."
            table.refuse(labels == label, cause, column)
        elif column_key(label) != FATES[fate]:
            table.note(f"read the fate '{label}' as '{FATES[fate]}'.")
        fates[labels == label] = fate
    return fates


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
        "the season, or give the animal the fate 'other' if it is not in the harvest table."
    )
    table.refuse(outside, cause, column)


def harvest_span(context: Context) -> tuple[int, int]:
    years = context.coverage.years[None, None]
    return min(years), max(years)


def account(table: Table, used: Mapping[str, int]) -> None:
    """Say what became of every record, and refuse a table of which none could be used."""
    total = len(table) + sum(table.left_out.values())
    reasons = listing((f"{why}: {n:,}" for why, n in table.left_out.items()), quote=False, most=12)
    parts = [f"{count:,} {name}" for name, count in used.items()]
    parts.append(f"{total - len(table):,} left out" + (f" ({reasons})" if reasons else ""))
    text = f"{counted(total, 'record')} = {' + '.join(parts)}."
    if not len(table):
        raise table.error(f"no record can be used: {text}")
    table.note(text)
