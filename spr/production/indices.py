"""Production indices, from brood sightings, age ratios or a reconstruction."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spr._core.errors import InputError
from spr.production import yearly

FEW_HENS = 30


@dataclass(frozen=True, eq=False)
class ProductionIndex:
    """A `table` by region and year, the `name` of its index column, and what was left out."""

    table: pd.DataFrame
    name: str
    notes: tuple[str, ...] = ()


def brood_index(sightings: pd.DataFrame, *, screen: bool = False) -> ProductionIndex:
    """Poults per hen, over all hens seen. Groups that were seen before are left out.

    Args:
        sightings: A row for each group: `year`, `hens`, `poults`, and optionally `region`,
            `seen_before` (true or false), `males` and `unknown`.
        screen: Also leave out sightings that are probably miscounted or misidentified.
    """
    table = yearly.spelled(sightings, ("hens", "poults", "males", "unknown", "seen_before"))
    if "seen_before" in table and not table["seen_before"].isin([True, False]).all():
        raise InputError("each value must be true or false.", column="seen_before")
    wanted = ["seen_before", *(("males", "unknown") if screen else ())]
    data = _counts(table, ["poults", "hens", *(name for name in wanted if name in table)])
    hens, poults = data["hens"], data["poults"]
    rules = {}
    if "seen_before" in data:
        rules["of groups seen before"] = data["seen_before"] == 1
    if screen:
        rules["with poults but no hen"] = (hens == 0) & (poults > 0)
        rules["with over 16 poults a hen"] = poults > 16 * hens
        rules["of 8 or more hens without poults"] = (hens >= 8) & (poults == 0)
    if "unknown" in data:
        birds = data.filter(["poults", "hens", "males", "unknown"]).sum(axis=1)
        rules["with a quarter or more of the birds unidentified"] = data["unknown"] / birds >= 0.25
    return _ratio(data, poults, hens, "poults_per_hen", rules)


def age_ratio(
    samples: pd.DataFrame, *, young: str | Sequence[str], hens: str | Sequence[str]
) -> ProductionIndex:
    """Young per adult hen in the fall harvest, summed over the rows of each region and year.

    Args:
        samples: `year`, optionally `region`, and counts of aged birds.
        young: The column or columns of young of the year, of both sexes.
        hens: The column or columns of adult females.
    """
    young, hens = yearly.names(young), yearly.names(hens)
    if not young or not hens or set(young) & set(hens):
        raise InputError("name the columns of young and of adult hens, and none as both.")
    data = _counts(samples, [*young, *hens])
    above, below = (data[names].sum(axis=1, skipna=False) for names in (young, hens))
    return _ratio(data, above, below, "young_per_hen", {})


def _counts(table: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    data = yearly.checked(table, columns, what="counts", repeats=True)
    for name in columns:
        if (data[name] < 0).any():
            year = data.loc[data[name] < 0, "year"].iloc[0]
            raise InputError(f"a count in {year} is negative.", column=name)
    return data


def _ratio(
    data: pd.DataFrame, young: pd.Series, hens: pd.Series, name: str, rules: dict[str, pd.Series]
) -> ProductionIndex:
    """The ratio of sums, with its standard error from the spread among rows."""
    kept, notes = pd.Series(True, data.index), []
    for reason, applies in {"that lack a count": (young + hens).isna(), **rules}.items():
        if count := int((applies & kept).sum()):
            notes.append(f"Left out {count:,} of {len(data):,} rows {reason}.")
        kept &= ~applies
    young, hens = young.where(kept, 0), hens.where(kept, 0)
    groups = [data[key] for key in yearly.keys(data)]
    ratio = young.groupby(groups).transform("sum") / hens.groupby(groups).transform("sum")
    parts = {"young": young, "hens": hens, "rows": young + hens > 0}
    sums = pd.DataFrame(parts | {"spread": (young - ratio * hens) ** 2}).groupby(groups).sum()
    counted, rows = sums["hens"].where(sums["hens"] > 0), sums["rows"].where(sums["rows"] > 1)
    sums.insert(0, name, sums["young"] / counted)
    sums.insert(1, "se", np.sqrt(sums.pop("spread") * rows / (rows - 1)) / counted)
    if count := int(counted.isna().sum()):
        notes.append(f"{count} of {len(sums)} yearly values are missing, for want of any hen.")
    if count := int((counted < FEW_HENS).sum()):
        notes.append(
            f"{count} of {len(sums)} yearly values rest on fewer than {FEW_HENS} hens. "
            "The models weigh every year alike."
        )
    return ProductionIndex(yearly.in_order(sums.reset_index()), name, tuple(notes))


def recruitment_index(reconstruction: Any) -> ProductionIndex:
    """The abundance of the youngest class, both sexes together, from `spr.reconstruct`."""
    if not hasattr(reconstruction, "fits"):
        raise InputError("expected the result of spr.reconstruct or spr.load.")
    for fit in reconstruction.fits:
        if fit.status != "converged":
            which = "the fit" if fit.region is None else f"the fit of {fit.region}"
            raise InputError(f"{which} is {fit.status}, so its recruitment cannot be used.")
    data = yearly.checked(reconstruction.recruitment, ["estimate"], what="fit", repeats=True)
    total = data.groupby(yearly.keys(data))["estimate"].agg(lambda x: x.sum(skipna=False))
    note = (
        "Recruitment is an estimated number of animals. It follows the size of the breeding "
        "population as well as the weather, and its own uncertainty is not carried forward."
    )
    table = yearly.in_order(total.rename("recruitment").reset_index())
    return ProductionIndex(table, "recruitment", (note,))
