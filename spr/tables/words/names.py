"""The column names that mean the same thing in every table."""

from spr.tables.reading.text import column_key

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


def known_as(*names: str) -> set[str]:
    """The keys of these column names and of their synonyms."""
    return {column_key(word) for name in names for word in (name, *SYNONYMS.get(name, ()))}
