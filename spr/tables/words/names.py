"""The names that people give to columns and to the sheets of a workbook."""

import re

from spr.tables.words.text import bare_key, column_key

SYNONYMS: dict[str, tuple[str, ...]] = {
    "year": (
        *("yr", "years", "hunting year", "hunt year", "harvest year", "kill year"),
        *("season year", "license year", "licence year"),
    ),
    "date": (
        *("kill date", "harvest date", "date of kill", "date of harvest", "date killed"),
        *("date harvested", "date taken"),
    ),
    "region": (
        *("unit", "zone", "district", "county", "management unit", "hunt unit", "hunt area"),
        *("wmu", "wmd", "dmu", "gmu", "mu", "kill wmd", "kill wmu", "kill county", "kill unit"),
        *("harvest county", "county of kill", "county of harvest"),
    ),
    "sex": ("gender",),
    "age": ("age class", "age group", "ages"),
}
HUNT_HEADINGS = (
    *("hunt", "hunt type", "season type", "season", "hunting season"),
    *("weapon", "weapon type", "method", "harvest method"),
)

# Words that, anywhere in a heading, suggest what its column holds.
_HINTS = {
    "sex": {"sex", "gender"},
    "age": {"age"},
    "region": {"region", "unit", "zone", "district", "county", "area", "wmu", "wmd", "dmu", "gmu"},
    "effort": {"effort", "hunters", "permits", "licenses", "licences", "trips"},
    "season": {"season"},
    "species": {"species"},
}
# Words that make it a fact about the hunter, or a number derived from that column.
_OTHERWISE = {
    *("hunter", "owner", "customer", "person", "resident", "residence", "home", "holder"),
    *("licensee", "ratio", "rate", "per", "percent", "mean", "average", "total", "method", "km"),
}


def words_of(heading: str) -> list[str]:
    """'kill' and 'zone' for KillZone."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower())


def mentions(heading: str, name: str) -> bool:
    """Whether a heading such as Registration_Sex or KillZone suggests the column `name`."""
    words = set(words_of(heading))
    return bool(words & _HINTS[name]) and not words & _OTHERWISE


def known_as(*names: str) -> set[str]:
    """The keys of these column names and of their synonyms."""
    return {column_key(word) for name in names for word in (name, *SYNONYMS.get(name, ()))}


def is_key(heading: str) -> bool:
    """Whether the column says when, where or of whom a row speaks."""
    return bare_key(heading) in known_as(*SYNONYMS, "season")


# Each table's names besides its own. Plurals, and a closing 'data' or 'estimates', go unlisted.
_NAMES = {
    "harvest": ("age at harvest", "harvest by age", "aged harvest", "kill"),
    "effort": ("hunter effort", "hunting effort", "hunter days"),
    "totals": ("total harvest", "harvest totals"),
    "removals": (),
    "areas": (),
    "covariates": (),
    "permits": ("licenses", "licences", "antlerless tags", "antlerless permits"),
    "telemetry": ("collars", "radio collars", "gps collars", "radios", "radio telemetry"),
    "reporting": ("reporting survey",),
    "harvest_rate": (),
    "survival": ("survival rate",),
    "abundance": ("aerial survey", "population"),
    "index": ("indices", "abundance index"),
    "broods": ("brood index", "brood survey"),
    "births": ("birth rate",),
    "ratios": ("composition", "herd composition", "composition counts"),
    "bands": ("banding", "band recoveries", "band recovery", "band returns"),
    "band_reporting": ("band reporting rate",),
    "aging_error": ("ageing error",),
}
_ABOUT = re.compile(r"readme|instruction|note|about|metadata|cover|content|key|legend|source")


def _key(name: str) -> str:
    return re.sub(r"(?<=.)(data|estimates?|table)$", "", column_key(name)).removesuffix("s")


_TABLES = {_key(name): table for table, names in _NAMES.items() for name in (table, *names)}


def table_named(sheet: str) -> str | None:
    """The table that a sheet of this name holds, such as telemetry for Collars."""
    return _TABLES.get(_key(sheet))


def is_about(sheet: str) -> bool:
    """Whether the name is that of a sheet of words about the others."""
    return bool(_ABOUT.fullmatch(_key(sheet)))
