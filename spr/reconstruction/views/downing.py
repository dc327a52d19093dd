"""Downing's count, set apart from the estimates, with any sign that its assumption fails."""

import pandas as pd

from spr.reconstruction.results.result import Fit, Reconstruction
from spr.reconstruction.views.wording import has_estimates
from spr.report.page import Page

TITLE = "Downing's count"
ABOUT = (
    "Downing's count follows the harvested animals back through their lives. It is no estimate of "
    "the population, and can be far below or far above it. It misses the animals that die of other "
    "causes. It assumes that hunters take its two oldest age classes at the same steady rate, and "
    "runs high where they spare the younger of the two."
)
# Rates whose ratio is within this count as the same.
_ALIKE = 1.25


def _doubts(result: Reconstruction, fit: Fit) -> list[str]:
    """What this region's fit or harvest says against the count's assumption."""
    ages = result.ages
    if not has_estimates(fit.downing) or len(ages) < 2:
        return []
    oldest = min(result.model.downing_classes, len(ages)) - 1
    younger, older = ages[oldest - 1], ages[oldest]
    found = _unequal_rates(fit, younger, older)
    # The pooled last class holds many cohorts, so its larger harvest says nothing.
    if not found and (older != ages[-1] or not result.model.pooled_oldest):
        found = _harvest_rises_with_age(result, fit, younger, older)
    if fit.converged:
        counts, estimates = (t.set_index("year")["estimate"] for t in (fit.downing, fit.abundance))
        if (ratio := (counts / estimates).median()) > 1:
            found.append(f"It is {ratio:.2f} times the estimate of abundance in a typical year.")
    return found


def _by_sex(table: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    if "sex" not in table or table["sex"].nunique() < 2:
        return [("", table)]
    return [(f" among {sex}s", rows) for sex, rows in table.groupby("sex", sort=False)]


def _unequal_rates(fit: Fit, younger: str, older: str) -> list[str]:
    found = []
    for whose, rows in _by_sex(fit.harvest_rate) if fit.converged else ():
        pair = rows.groupby("age")["estimate"].mean().reindex([younger, older])
        if pair.max() > _ALIKE * pair.min():
            found.append(
                f"Its assumption fails here: the harvest rate{whose} is {pair[younger]:.0%} at age "
                f"'{younger}' and {pair[older]:.0%} at age '{older}'."
            )
    return found


def _harvest_rises_with_age(
    result: Reconstruction, fit: Fit, younger: str, older: str
) -> list[str]:
    table = result.tables.get("harvest")
    if table is None or not {younger, older} <= set(table):
        return []
    table = table[table["region"] == fit.region] if "region" in table else table
    found = []
    for whose, rows in _by_sex(table.dropna(subset=[younger, older])):
        if rows[older].sum() > _ALIKE * rows[younger].sum():
            found.append(
                f"Its assumption fails here: hunters took {rows[older].sum():,.0f} at age "
                f"'{older}'{whose} but only {rows[younger].sum():,.0f} at age '{younger}', so they "
                "spare the younger."
            )
    return found


def add_downing(page: Page, result: Reconstruction, fit: Fit) -> None:
    """The count, folded. With several regions, `ABOUT` is left to the end of the report."""
    if not has_estimates(fit.downing):
        return
    against = _doubts(result, fit)
    with page.fold(TITLE, remark="do not use it here" if against else "not an estimate"):
        if len(result.fits) == 1:
            page.paragraph(ABOUT)
        if against:
            page.warning(" ".join(against))
        known = fit.downing.dropna(subset="estimate")
        table = pd.DataFrame({"Year": known["year"], TITLE: known["estimate"]})
        page.table(table, formats={TITLE: ",.0f"})


def pointer(result: Reconstruction) -> str:
    """For the terminal, where the count is all that a single fit has, or is misleading."""
    fit, *others = result.fits
    against = [] if others else _doubts(result, fit)
    if others or not has_estimates(fit.downing) or (fit.converged and not against):
        return ""
    return " ".join([f"{TITLE} is in the table 'downing'.", *(against or [ABOUT])])
