"""What each parameter of a fit means."""

import pandas as pd

from spr.reconstruction.views.wording import headed

# By the start of the name. What follows that is an age, a sex, a year or a covariate.
_MEANINGS = {
    "c": "Vulnerability to hunting, on a log scale",
    "beta": "Natural survival, on the model's own scale",
    "sd_c": "Variation between years in vulnerability",
    "sd_s": "Variation between years in survival",
    "sd_c_region": "Variation between regions in vulnerability",
    "sd_s_region": "Variation between regions in survival",
    "sd_c_year": "Yearly variation in vulnerability that regions share",
    "sd_s_year": "Yearly variation in survival that regions share",
    "sd": "Variation",
    "harvest_rate": "Share harvested, at average effort",
    "annual_survival": "Share that survive natural causes for a year",
}
NOTE = (
    "Vulnerability is the risk of being harvested for each unit of hunting effort. Each variation "
    "is a standard deviation. The names are those that a study file uses."
)


def meaning(name: str) -> str:
    starts = [start for start in _MEANINGS if f"{name}_".startswith(f"{start}_")]
    if not starts:
        return name.replace("_", " ").capitalize()
    start = max(starts, key=len)
    rest = name.removeprefix(start).replace("_", " ").strip()
    return _MEANINGS[start] + (f": {rest}" if rest else "")


def explained(table: pd.DataFrame) -> pd.DataFrame:
    """A table of parameters for a reader, with the meaning of each before its name."""
    return headed(table.assign(meaning=table["name"].map(meaning))[["meaning", *table]])
