"""How many animals, which way they are going, how sure that is, and whether to trust it."""

from collections.abc import Callable, Iterable

import pandas as pd

from spr.reconstruction.results.result import Fit, Reconstruction
from spr.reconstruction.views import beside, wording
from spr.report.answers import Verdict, count, count_range, listed, plural, with_care
from spr.tables.reading.table import is_warning

_CHANGES = ("Change a year", "In the last five years")
TREND_TITLE = "Trend, with 95% intervals"


def how_many(numbers: beside.Numbers, animals: str) -> list[str]:
    """The latest estimate and the trend in one sentence, then how sure they are."""
    last = wording.latest(numbers.abundance)
    if last is None:
        return ["No year has an estimate of abundance."]
    limits = last["lower"], last["upper"]
    first = (
        f"There were about {count(last['estimate'], *limits)} {animals} before the "
        f"{last['year']:.0f} hunt"
    )
    sure = f"The true number is likely to be {count_range(*limits)} (95% interval)."
    left, periods = beside.after_the_hunt(numbers, last["year"]), _periods(numbers.trend)
    sure = f"{sure} {left}".strip()
    if not periods:
        return [f"{first}.", sure]
    whole = periods[0]
    first += f", {_direction(whole)} since {whole['first_year']}."
    changes = [f"{yearly_change(period)} since {period['first_year']}" for period in periods]
    return [first, f"{sure} The yearly change was {listed(changes)}."]


def _periods(trend: pd.DataFrame | None) -> list[dict]:
    """The whole series, then its last years if those are fewer."""
    if trend is None:
        return []
    return trend.dropna(subset="estimate").drop_duplicates("first_year").to_dict("records")


def _direction(period: dict) -> str:
    if not (period["lower"] > 1 or period["upper"] < 1):
        return "with no clear rise or fall"
    rising = period["estimate"] > 1
    # The first and last years alone may not show a trend that all the years do.
    if period["change_lower"] > 1 if rising else period["change_upper"] < 1:
        return f"{'up' if rising else 'down'} about {abs(period['change'] - 1):,.0%}"
    return f"{'rising' if rising else 'falling'} on the whole"


def _percentages(estimate: float, lower: float, upper: float) -> str:
    form = "+z,.1%" if upper - lower < 0.1 else "+z,.0%"
    return f"{estimate - 1:{form}} ({lower - 1:{form}} to {upper - 1:{form}})"


def yearly_change(period: dict) -> str:
    return _percentages(period["estimate"], period["lower"], period["upper"])


def trend_table(trend: pd.DataFrame | None) -> pd.DataFrame:
    """Each period's yearly and whole change, with 95% intervals."""
    rows = [
        (
            f"{period['first_year']}-{period['last_year']}",
            yearly_change(period),
            _percentages(period["change"], period["change_lower"], period["change_upper"]),
        )
        for period in _periods(trend)
    ]
    return pd.DataFrame(rows, columns=["Years", "Change a year", "From first to last"])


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
        return how_many(beside.of_fit(fits[0]), animals(result))
    if total := beside.of_total(result):
        return how_many(total, animals(result))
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
    if misfits := [fit for fit in fits if not fit.trusted]:
        where = f" in {listed((fit.region for fit in misfits), 3)}" * (len(fits) > 1)
        reason = f"The model does not fit the data{where}, so these numbers may be far off."
        return Verdict("bad", "Not to be trusted.", reason)
    found = warnings(result)
    if assumed := result.model.assumed_rates:
        rates = listed(name.replace("_", " ") for name in assumed)
        reason = f"It is only as good as the {rates} that was given."
        reason += f" {with_care(len(found)).reason}" if found else ""
        return Verdict("doubtful", "The level rests on an assumption.", reason)
    if found:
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
    """Gross misfits, then doubts about the data, then those about the fits."""
    misfits = said_once(result, lambda fit: [fit.advice] * (fit.converged and not fit.trusted))
    doubts = filter(is_warning, result.notes)
    return [*misfits, *doubts, *said_once(result, lambda fit: fit.warnings)]


def assumptions(result: Reconstruction) -> list[str]:
    return said_once(result, lambda fit: fit.assumptions)


def regions_table(result: Reconstruction, *, exact: bool = False) -> pd.DataFrame:
    """Each region's latest estimate and trend, and the state of its fit.

    An `exact` table is unrounded, and is shown with the formats `wording.COUNTS`.
    """
    rows = []
    for fit in result.fits:
        state = "not to be trusted" if fit.converged and not fit.trusted else fit.status
        state = state.replace("_", " ")
        state += f", {plural(len(fit.warnings), 'warning')}" if fit.warnings else ""
        row: dict[str, object] = {"Region": fit.region, "Fit": state}
        if fit.converged and (last := wording.latest(fit.abundance)):
            limits = last["lower"], last["upper"]
            row |= {"Year": last["year"], "Abundance": count(last["estimate"], *limits)}
            row["95% interval"] = count_range(*limits)
            row |= wording.abundance_table(pd.DataFrame([last])).iloc[0].to_dict() if exact else {}
            row |= dict(zip(_CHANGES, map(yearly_change, _periods(fit.trend)), strict=False))
        rows.append(row)
    sure = ["SE", "CV", "Lower 95%", "Upper 95%", _CHANGES[0]]
    names = [
        "Region",
        "Year",
        "Abundance",
        *(sure if exact else ["95% interval", *_CHANGES]),
        "Fit",
    ]
    return pd.DataFrame(rows, columns=names).dropna(axis=1, how="all")
