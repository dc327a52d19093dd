"""What became of each marked animal, from every column that says so. Collars and bands share it.

The words and codes of Movebank's attribute dictionary and of the Bird Banding Laboratory (BBL) have
the meanings that those give them.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from spr.report.answers import plural
from spr.tables.reading.questions import Choice, ignoring, offering
from spr.tables.reading.table import Table
from spr.tables.words.text import YES_OR_NO, column_key, label_key, listing, quoted, show

HARVEST, OTHER_DEATH, UNKNOWN_DEATH, LOST, ALIVE = range(5)
FATES = ("harvest", "natural", "unknown", "lost", "alive")
DEATHS = (HARVEST, OTHER_DEATH, UNKNOWN_DEATH)
BLANK = -1
# Until its cause is read: a tag that stopped moving, on a dead animal or off a live one.
_STILL = 5
_MEANINGS = ("a harvest", "a natural death", "a death", "lost", "alive", "dead or lost")
# The words that a user may map a label to. 'unknown' would itself be doubted beside 'dead'.
_ANSWERS = {
    "natural": "a death that is not in the harvest table",
    "harvest": "a kill that is in the harvest table",
    "dead": "a death of unknown cause",
    "lost": "that the animal was lost",
    "alive": "that the animal is alive",
}

_END_TYPE = "deployment end type"
FATE_HEADINGS = ("fate", "status", "outcome", "final fate", _END_TYPE)
_HOW_OBTAINED = ("how obtained", "how obt", "how obtained code")
_CAUSE_HEADINGS = (
    *("cause", "cause of death", "mortality cause", "mortality type", "animal mortality type"),
    *("how", *_HOW_OBTAINED),
)


def _by_key(words: Mapping[int, tuple[str, ...]]) -> dict[str, int]:
    return {column_key(word): fate for fate, own in words.items() for word in own}


# Only Movebank writes these, so they identify its list of end types under any heading.
_MOVEBANK_ONLY = _by_key(
    {
        _STILL: ("dead/fall-off",),
        LOST: ("equipment-failure", "fall-off", "transmission-end", "scheduled-detachment"),
        ALIVE: ("analysis-end",),
    }
)
# There, 'unknown' and 'other' say why the data stopped, and only 'dead' is a death.
_MOVEBANK = _MOVEBANK_ONLY | _by_key(
    {LOST: ("unknown", "other", "captured", "released", "removal")}
)
_WORDS = _by_key(
    {
        HARVEST: (
            *("harvest", "harvested", "hunted", "hunting", "hunter", "shot", "hunter kill"),
            *("hunter harvest", "legal harvest"),
        ),
        OTHER_DEATH: (
            *("natural", "natural death", "natural mortality", "other", "other cause"),
            *("predation", "predator", "depredated", "disease", "parasites", "starvation"),
            *("winter kill", "accident", "vehicle", "vehicle collision", "road kill", "poison"),
            *("electrocution", "bycatch", "poached", "poaching", "illegal kill", "wounding loss"),
        ),
        UNKNOWN_DEATH: (
            *("unknown", "unknown cause", "unknown death", "dead", "died", "mortality"),
            "found dead",
        ),
        LOST: (
            *("lost", "censored", "censor", "missing", "dropped", "dropped collar", "slipped"),
            *("slipped collar", "failed", "collar failure", "radio failure", "emigrated"),
            *("unknown fate", "lost signal", "equipment failure", "fall off"),
        ),
        ALIVE: ("alive", "live", "survived", "active"),
    }
)
# Unmarked animals do not run this risk, so such a death censors the animal.
_BY_CAPTURE = _by_key({LOST: ("capture", "capture related", "capture myopathy")})
# The BBL's "how obtained" codes, and the opening words of their descriptions. Only 01 is a
# hunter's kill. Every code that is not listed tells of a mishap, or of an illegal kill.
_BBL_CODES = {
    1: HARVEST,
    **dict.fromkeys([0, 50, 56, 97, 98], UNKNOWN_DEATH),
    **dict.fromkeys([10, 51], LOST),
    **dict.fromkeys([28, 29, 33, 52, 53, 58, 59, 66, 89, 99], ALIVE),
}
_BBL_PHRASES = _by_key(
    {
        ALIVE: ("previously banded", "sight record", "saw or photographed", "caught by hand"),
        UNKNOWN_DEATH: ("found dead", "band or band number", "obtained", "miscellaneous"),
        OTHER_DEATH: ("caught", "killed or caught", "struck", "drowned", "illegally"),
        LOST: ("banding mortality",),
    }
)


def read_fates(table: Table, *, required: bool) -> np.ndarray | None:
    """Each row's fate, or `BLANK`; None if no column speaks of it."""
    column = table.require(*FATE_HEADINGS) if required else _fate_column(table)
    cause = table.find(*_CAUSE_HEADINGS)
    if column is None and cause is None:
        return None
    fates, movebank = np.full(len(table), BLANK), False
    if column:
        labels = table.labels(column, required=required)
        movebank = _is_headed(table, column, _END_TYPE) or _has(labels, _MOVEBANK_ONLY)
        fates = _meanings(table, column, _WORDS | _BY_CAPTURE | (_MOVEBANK if movebank else {}))
    if cause:
        fates = _with_causes(table, fates, cause, movebank)
    if column and not movebank:
        _doubt_unknown(table, column, fates)
    if (still := fates == _STILL).any():
        doubt = (
            f"{plural(int(still.sum()), 'animal')} may have died or shed the tag, and counted as "
            "lost. Survival is too high if they died."
        )
        choices = _either(table, str(column), "dead/fall-off")
        table.warn(table.error(doubt, still.argmax(), column), *choices)
    return _with_censoring(table, np.where(still, LOST, fates))


def _fate_column(table: Table) -> str | None:
    """A band's 'status' may be its fate, or the BBL's code for the bird's state when banded."""
    found = table.find(*(heading for heading in FATE_HEADINGS if heading != "status"))
    status = table.find("status")
    return found or (status if status and _has(table.cells[status], _WORDS) else None)


def _has(cells: np.ndarray, words: Mapping[str, int]) -> bool:
    return any(column_key(show(cell)) in words for cell in pd.unique(cells))


def _is_headed(table: Table, column: str, *headings: str) -> bool:
    """Whether the file has one of these headings, whatever the 'columns' option calls it."""
    return column_key(table.heading(column)) in map(column_key, headings)


def _meanings(
    table: Table, column: str, words: Mapping[str, int], settled: np.ndarray | None = None
) -> np.ndarray:
    """What one column says. A word need not be known if all its rows are `settled` already."""
    labels, fates = table.labels(column), np.full(len(table), BLANK)
    from_bbl = _is_headed(table, column, *_HOW_OBTAINED)
    for label in filter(None, dict.fromkeys(labels)):
        rows, key = labels == label, column_key(label)
        fate = words.get(key, _bbl_fate(column_key(label_key(label))) if from_bbl else None)
        if fate is None and settled is not None and settled[rows].all():
            table.note(f"went by the fate where '{column}' is '{label}'.")
            continue
        if fate is None:
            cause = f"is none of the fates {listing(FATES)}. Map it with the 'values' option."
            error = table.error(f"{quoted(label)} {cause}", rows.argmax(), column)
            raise offering(error, *(_mapping(table, column, label, word) for word in _ANSWERS))
        table.read_as(column, labels={label: _MEANINGS[fate]})
        if fate != _STILL and key != FATES[fate]:
            table.note(f"read the fate '{label}' as {_MEANINGS[fate]}.")
        fates[rows] = fate
    return fates


def _mapping(table: Table, column: str, label: str, word: str) -> Choice:
    return Choice(f"it means {_ANSWERS[word]}", {"values": {table.heading(column): {label: word}}})


def _either(table: Table, column: str, label: str) -> list[Choice]:
    return [_mapping(table, column, label, word) for word in ("lost", "dead")]


def _bbl_fate(key: str) -> int | None:
    if key.isdecimal() and len(key) <= 2:
        return _BBL_CODES.get(int(key), OTHER_DEATH)
    return next((fate for start, fate in _BBL_PHRASES.items() if key.startswith(start)), None)


def _with_causes(table: Table, fates: np.ndarray, column: str, movebank: bool) -> np.ndarray:
    """A cause may explain a death, or show that a signal of death came from a lost collar."""
    # Movebank repeats an animal's cause of death on those of its deployments that it outlived.
    outlived = movebank & np.isin(fates, (LOST, ALIVE))
    settled = np.isin(fates, (HARVEST, OTHER_DEATH)) | outlived
    causes = np.where(outlived, BLANK, _meanings(table, column, _WORDS | _BY_CAPTURE, settled))
    open_to_any = np.isin(fates, (BLANK, UNKNOWN_DEATH, _STILL))
    censors = (causes == LOST) & (fates != HARVEST)
    stated = ~np.isin(causes, (BLANK, UNKNOWN_DEATH))
    clash = stated & (causes != fates) & ~open_to_any & ~censors
    clash &= ~((fates == LOST) & (causes == ALIVE))
    table.refuse(clash, "{} contradicts this animal's fate.", column)
    if spared := int(np.sum(censors & np.isin(fates, DEATHS))):
        table.note(f"counted {plural(spared, 'death')} as lost, going by '{column}'.")
    return np.where((stated & open_to_any) | censors | (fates == BLANK), causes, fates)


def _doubt_unknown(table: Table, column: str, fates: np.ndarray) -> None:
    """Beside 'dead', the word 'unknown' is more likely to mean that nobody knows the fate."""
    keys = np.array([column_key(label or "") for label in table.labels(column)], dtype=object)
    unknown = (keys == "unknown") & (fates == UNKNOWN_DEATH)
    if unknown.any() and np.isin(keys, ["dead", "died", "mortality"]).any():
        doubt = "'unknown' was read as a death of unknown cause, but these animals may be alive."
        table.warn(table.error(doubt, unknown.argmax(), column), *_either(table, column, "unknown"))


def _with_censoring(table: Table, fates: np.ndarray) -> np.ndarray:
    """A flag that marks some of the deaths censors them, as it does those soon after capture."""
    column = table.find("censored", "censor")
    flags = YES_OR_NO | {"": False, "na": False}
    if column is None or {label_key(show(c)) for c in pd.unique(table.cells[column])} - set(flags):
        return fates
    flagged = np.array([flags[label_key(label or "")] for label in table.labels(column)], bool)
    kinds = {"harvest": [HARVEST], "death outside the harvest": [OTHER_DEATH, UNKNOWN_DEATH]}
    for kind, members in kinds.items():
        own = np.isin(fates, members)
        if not (rows := own & flagged).any():
            continue
        if flagged[own].all():
            # A study of one cause censors the others. Doing so here would make their rate zero.
            doubt = (
                f"it marks every {kind}, so it was not used for these, and they count as deaths. "
                "Give the fate 'lost' to any animal that should be censored."
            )
            table.warn(table.error(doubt, rows.argmax(), column), ignoring(table.heading(column)))
        else:
            table.note(f"counted {plural(int(rows.sum()), 'death')} as lost, going by '{column}'.")
            fates = np.where(rows, LOST, fates)
    return fates
