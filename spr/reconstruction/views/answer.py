"""How many animals, which way they are going, how sure that is, and whether to trust it."""

from collections.abc import Callable, Iterable

import pandas as pd

from spr.reconstruction.results.result import Fit, Reconstruction
from spr.reconstruction.views import wording
from spr.report.answers import Verdict, count, count_range, listed, plural, with_care
from spr.tables.reading.table import is_warning


def how_many(abundance: pd.DataFrame, trend: pd.DataFrame | None, animals: str) -> list[str]:
    """The latest estimate and the trend in one sentence, then how sure they are."""
    last = wording.latest(abundance)
    if last is None:
        return ["No year has an estimate of abundance."]
    limits = last["lower"], last["upper"]
    first = (
        f"There were about {count(last['estimate'], *limits)} {animals} before the "
        f"{last['year']:.0f} hunt"
    )
    sure = f"The true number is likely to be {count_range(*limits)} (95% interval)."
    periods = [] if trend is None else trend.dropna(subset="estimate").to_dict("records")
    if not periods:
        return [f"{first}.", sure]
    whole = periods[0]
    first += f", {_direction(whole)} since {whole['first_year']}."
    changes = [f"{yearly_change(period)} since {period['first_year']}" for period in periods]
    return [first, f"{sure} The yearly change was {listed(changes)}."]


def _direction(period: dict) -> str:
    if period["lower"] <= 1 <= period["upper"]:
        return "with no clear rise or fall"
    change = period["estimate"] ** (period["last_year"] - period["first_year"]) - 1
    return f"{'up' if change > 0 else 'down'} about {abs(change):.0%}"


def _percentages(estimate: float, lower: float, upper: float) -> str:
    form = "+z,.1%" if upper - lower < 0.1 else "+z,.0%"
    return f"{estimate - 1:{form}} ({lower - 1:{form}} to {upper - 1:{form}})"


def yearly_change(period: dict) -> str:
    return _percentages(period["estimate"], period["lower"], period["upper"])


def trend_table(trend: pd.DataFrame) -> pd.DataFrame:
    """Each period's yearly and whole change, with 95% intervals."""
    rows = []
    for period in trend.dropna(subset="estimate").to_dict("records"):
        years = period["last_year"] - period["first_year"]
        whole = _percentages(*(period[name] ** years for name in ("estimate", "lower", "upper")))
        rows.append((f"{period['first_year']}-{period['last_year']}", yearly_change(period), whole))
    return pd.DataFrame(rows, columns=["Years", "Change a year", "Change in all"])


def animals(result: Reconstruction) -> str:
    sex = wording.only_sex(result)
    regions = f" in all {len(result.fits)} regions" * (len(result.fits) > 1)
    return (f"{sex}s" if sex else "animals") + regions


def sentences(result: Reconstruction) -> list[str]:
    """The answer for the whole study."""
    fits = result.fits
    if len(fits) == 1:
        if not fits[0].converged:
            return ["There is no estimate of the population."]
        return how_many(fits[0].abundance, getattr(fits[0], "trend", None), animals(result))
    if result.total is not None and wording.latest(result.total):
        return how_many(result.total, None, animals(result))
    known = sum(fit.converged for fit in fits)
    return [
        f"There are estimates for {known} of {len(fits)} regions.",
        "No total is given, since it needs an estimate from every region in the same year.",
    ]


def verdict(result: Reconstruction) -> Verdict:
    fits = result.fits
    if failed := [fit for fit in fits if not fit.converged]:
        if len(fits) == 1:
            return no_estimates(failed[0])
        reason = f"The fit cannot be trusted for {listed((fit.region for fit in failed), 3)}."
        return Verdict("bad", f"No estimates for {len(failed)} of {len(fits)} regions.", reason)
    if found := warnings(result):
        return with_care(len(found))
    reason = "The numbers still rest on the assumptions" + " and notes" * bool(result.notes)
    return Verdict("good", "The fit passed its checks.", f"{reason} below.")


def no_estimates(fit: Fit) -> Verdict:
    title = f"No estimates (status: {fit.status.replace('_', ' ')})."
    return Verdict("bad", title, f"{wording.status_words(fit)} {fit.advice}")


def said_once(result: Reconstruction, texts: Callable[[Fit], Iterable[str]]) -> list[str]:
    """Each distinct text of the fits, after its regions unless it is about them all."""
    regions: dict[str, list[str | None]] = {}
    for fit in result.fits:
        for text in texts(fit):
            regions.setdefault(text, []).append(fit.region)
    return [
        text if len(names) == len(result.fits) else f"{listed(names)}: {text}"
        for text, names in regions.items()
    ]


def warnings(result: Reconstruction) -> list[str]:
    """Doubts about the data, then about the fits."""
    return [*filter(is_warning, result.notes), *said_once(result, lambda fit: fit.warnings)]


def assumptions(result: Reconstruction) -> list[str]:
    return said_once(result, lambda fit: getattr(fit, "assumptions", ()))


def regions_table(result: Reconstruction) -> pd.DataFrame:
    """Each region's latest estimate and trend, and the state of its fit."""
    rows = []
    for fit in result.fits:
        state = fit.status.replace("_", " ")
        state += f", {plural(len(fit.warnings), 'warning')}" if fit.warnings else ""
        row: dict[str, object] = {"Region": fit.region, "Fit": state}
        if fit.converged and (last := wording.latest(fit.abundance)):
            limits = last["lower"], last["upper"]
            row |= {"Year": last["year"], "Abundance": count(last["estimate"], *limits)}
            row["95% interval"] = count_range(*limits)
        rows.append(row)
    return pd.DataFrame(rows, columns=["Region", "Year", "Abundance", "95% interval", "Fit"])
