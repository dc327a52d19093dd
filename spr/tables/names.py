"""The column names that mean the same thing in every table."""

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
