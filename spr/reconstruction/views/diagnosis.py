"""A diagnosis as text, tables, plots and a report."""

import functools
import itertools
from collections.abc import Iterator, Mapping

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spr._core.writing import safe_names
from spr.reconstruction.diagnostics.result import Diagnosis
from spr.reconstruction.fitting.intervals import Z
from spr.reconstruction.views import answer, units, wording
from spr.reconstruction.views import page as reconstruction
from spr.reconstruction.views.panels import source_name
from spr.reconstruction.views.wording import explained
from spr.report.answers import Verdict, listed, plural
from spr.report.formats import printable
from spr.report.page import Page
from spr.report.palette import BAND_ALPHA, COLORS, INK, MUTED
from spr.report.result import choose
from spr.report.style import (
    Panel,
    apart,
    legend_below,
    look,
    message_figure,
    plain_numbers,
    say_instead,
    together,
    whole_years,
)

_OWN_TABLES = {
    "checks": "",
    "goodness": "Goodness of fit: each statistic, its median in the self-test, and the p-value",
    "effects": "",
    "retrospective": "",
    "leave_out": "",
    "jitter": "Where the search ended from other starting points",
    "profile": "",
    "comparison": "",
    "bootstrap": "Self-test by year, with bootstrap intervals",
    "bootstrap_parameters": "Self-test of the parameters, with the middle 95% of their estimates",
    "one_step": "Each count against its forecast from earlier years, in standard deviations",
    "forecasts": "Forecasts from shortened series, given the harvest that followed",
}
TABLE_NAMES = (*reconstruction.TABLE_NAMES, *_OWN_TABLES)
_FORMATS = {"Median relative bias": "+.1%", "Coverage": ".1%", "P value": ".3f"}
_FORMATS |= {"Loss of fit": "z.3f"}
_CAPTION = (
    "Shaded bands are the full fit's 95% interval. Years should mostly lie within ±2 standard "
    "deviations, without a trend. Loss of fit is the fall in log-likelihood: each kind of data "
    "favours the abundance at which its line is lowest, and the total crosses the dotted line at "
    "the 95% limits. The self-test fits the model to data simulated from it."
)
# What each check asks, and what it has found when it is a concern.
_CHECKS = {
    "fit": ("Did the fit succeed?", "the fit did not succeed"),
    "goodness of fit": ("Do the data look like the model's?", "the data do not fit the model well"),
    "self-test": ("Can it recover a known population?", "it misses simulated populations"),
    "retrospective": (
        "Do estimates hold as years are added?",
        "estimates shift as years are added",
    ),
    "forecast": ("Would past forecasts have held?", "its past forecasts would have missed"),
    "jitter": ("Is this the best fit?", "the search may have missed the best fit"),
    "profile": ("Is the interval the right width?", "the interval may be too narrow"),
    "Laplace approximation": (
        "Is the likelihood computed closely enough?",
        "an approximation in the likelihood shifts the estimates",
    ),
    "one-step-ahead": ("Can it forecast each year's harvest?", "it forecasts the harvest badly"),
    "state-space comparison": (
        "Does a more flexible model agree?",
        "a more flexible model disagrees",
    ),
}
_RESULTS = {"failed": "✕ Failed", "concern": "! Concern", "ok": "✓ Passed", "not run": "Not run"}
_MOST_LABELS = 6
Tables = Mapping[str, pd.DataFrame]


def summary(diagnosis: Diagnosis) -> str:
    return "\n".join(
        f"{row['region'] + ': ' if 'region' in row else ''}{row['check']} "
        f"[{row['verdict']}] {row['finding']}"
        for row in diagnosis.checks.to_dict("records")
    )


def tables(diagnosis: Diagnosis) -> dict[str, pd.DataFrame]:
    own = {name: getattr(diagnosis, name) for name in _OWN_TABLES}
    of_fit = reconstruction.tables(diagnosis.result, region_verdicts(diagnosis))
    return of_fit | {n: t for n, t in own.items() if len(t)}


def _each_fit(diagnosis: Diagnosis) -> Iterator[tuple[str, dict[str, pd.DataFrame]]]:
    """The name and tables of each fit, its abundance among them."""
    result, checks = diagnosis.result, diagnosis.checks
    own = {name: getattr(diagnosis, name) for name in _OWN_TABLES}
    if "region" not in checks:
        yield "", own | {"abundance": result.abundance if result.total is None else result.total}
        return
    for region in checks["region"].unique():
        rows = {
            name: table[table["region"] == region].drop(columns="region") if len(table) else table
            for name, table in own.items()
        }
        yield region, rows | {"abundance": result[region].abundance}


def figures(diagnosis: Diagnosis) -> Iterator[tuple[str, Figure]]:
    named = {f"diagnostics {n}".strip(): t for n, t in _each_fit(diagnosis) if len(t["profile"])}
    return ((stem, together(_panels(named[name]))) for name, stem in safe_names(named).items())


def plot(diagnosis: Diagnosis, region: str | None) -> Figure:
    named = dict(sorted(_each_fit(diagnosis), key=lambda unit: unit[1]["profile"].empty))
    own = named[choose("region", region, named)]
    if own["profile"].empty:
        return message_figure("Diagnostics", " ".join(own["checks"]["finding"]))
    return together(_panels(own))


def _words(check: str) -> tuple[str, str]:
    if check.startswith("without "):
        data = check.removeprefix("without ")
        return f"What if the {data} data are left out?", f"the {data} data disagree with the rest"
    return _CHECKS.get(check, (check.capitalize(), f"the {check} check found a fault"))


def _verdict(diagnosis: Diagnosis) -> tuple[str, Verdict]:
    """How the checks came out, and what follows."""
    checks, result = diagnosis.checks, diagnosis.result
    run = checks[checks["verdict"] != "not run"]
    flagged = _worst_first(run[run["verdict"] != "ok"])
    tally = f"The reconstruction passed {len(run) - len(flagged)} of {plural(len(run), 'check')}."
    tally += f" Another {len(checks) - len(run)} did not run." * (len(run) < len(checks))
    found = listed(dict.fromkeys(_words(check)[1] for check in flagged["check"]), 3)
    reason = f"{found[:1].upper()}{found[1:]}."
    own = answer.verdict(diagnosis.result, diagnosed=True)
    if own.grade == "bad" and not (result.converged and (checks["verdict"] == "failed").any()):
        return tally, own
    if not diagnosis.trusted:
        return tally, Verdict("bad", "Not to be trusted.", reason)
    if len(flagged):
        return tally, Verdict("doubtful", "Use with care.", reason)
    return tally, own


def region_verdicts(diagnosis: Diagnosis) -> dict[str | None, Verdict]:
    """Each region's verdict, made worse by what its checks found."""
    checks, judged = diagnosis.checks, units.region_verdicts(diagnosis.result)
    converged = {fit.region: fit.converged for fit in diagnosis.result.fits}
    for region, own in judged.items():
        found = (checks[checks["region"] == region] if "region" in checks else checks)["verdict"]
        if converged[region] and (found == "failed").any():
            judged[region] = Verdict("bad", "Failed a check")
        elif own.grade == "good" and (concerns := int((found == "concern").sum())):
            judged[region] = Verdict("doubtful", plural(concerns, "concern"))
    return judged


def _worst_first(checks: pd.DataFrame) -> pd.DataFrame:
    order = checks["verdict"].map(list(_RESULTS).index)
    return checks.iloc[order.argsort(kind="stable")]


def _checks_table(checks: pd.DataFrame) -> pd.DataFrame:
    checks = _worst_first(checks)
    table = checks.filter(["region"]).rename(columns=str.capitalize)
    return table.assign(
        Check=checks["verdict"].map(_RESULTS) + ". " + [_words(c)[0] for c in checks["check"]],
        Finding=checks["finding"],
    )


def opening(diagnosis: Diagnosis) -> Page:
    result = diagnosis.result
    page = reconstruction.new_page(result, "Checks of the reconstruction")
    tally, judged = _verdict(diagnosis)
    estimate = " ".join(answer.sentences(result))
    page.answer([tally, estimate], judged, reconstruction.main_chart(result))
    page.section("The checks")
    page.table(_checks_table(diagnosis.checks))
    reconstruction.add_warnings(page, answer.warnings(result))
    return page


def page(diagnosis: Diagnosis) -> Page:
    result, page = diagnosis.result, opening(diagnosis)
    page.section("The checks in detail")
    page.paragraph(_CAPTION + " Abundance here is the total of the regions." * result.model.joint)
    for name, own in _each_fit(diagnosis):
        if own["profile"].empty:
            continue
        if name:
            page.heading(f"Diagnostics: {name}")
        page.pictures(apart(_panels(own)))
        for key, caption in _OWN_TABLES.items():
            if caption and len(own[key]):
                table = own[key].rename(columns={"objective_change": "loss_of_fit"})
                shown = explained(table) if "name" in table else wording.headed(table)
                page.table(shown, caption=caption, formats=_FORMATS, folded=True)
    if len(result.fits) > 1:
        page.section("Latest estimate in each region")
        units.add_units(page, result, (), region_verdicts(diagnosis), linked=True)
    reconstruction.add_reconstruction(page, result, region_verdicts(diagnosis))
    run = {"replicates": diagnosis.replicates, "seed": diagnosis.seed}
    reconstruction.add_closing(page, result, {**wording.study_settings(result), **run})
    return page


def _panels(tables: Tables) -> list[Panel]:
    """One fit's diagnostics, from its tables and its `abundance`."""
    plots = [_retrospective, _leave_out, _effects, _profile]
    plots += (
        [_forecasts] if len(tables["forecasts"]) and "region" not in tables["forecasts"] else []
    )
    plots += [_comparison] if len(tables["comparison"]) else []
    plots += [_bootstrap, _coverage] if len(tables["bootstrap"]) else []
    return [functools.partial(plot, tables) for plot in plots]


def _band(axes: Axes, table: pd.DataFrame, label: str) -> None:
    year = table["year"]
    axes.fill_between(year, table["lower"], table["upper"], color=MUTED, alpha=BAND_ALPHA, lw=0)
    axes.plot(year, table["estimate"], color=INK, ls="-", label=label, zorder=3)
    plain_numbers(axes.yaxis)
    whole_years(axes.xaxis)


def _limits(axes: Axes, table: pd.DataFrame, label: str) -> None:
    axes.plot(table["year"], table["lower"], lw=1.2, label=label, **look(COLORS[1]))
    axes.plot(table["year"], table["upper"], lw=1.2, **look(COLORS[1]))


def _finish(axes: Axes, title: str, *, from_zero: bool = True) -> None:
    axes.set_title(title)
    if from_zero:
        axes.set_ylim(bottom=0)
    legend_below(axes)


def _retrospective(tables: Tables, axes: Axes) -> None:
    _band(axes, tables["abundance"], "All years")
    for place, (_, peel) in enumerate(tables["retrospective"].groupby("last_year")):
        label = "" if place else "Fewer years"
        path = peel["year"], peel["estimate"]
        axes.plot(*path, "-o", color=COLORS[0], lw=1, markevery=[-1], label=label)
    _finish(axes, "Abundance without the last years")


def _forecasts(tables: Tables, axes: Axes) -> None:
    _band(axes, tables["abundance"], "All years")
    for place, (last, ahead) in enumerate(tables["forecasts"].groupby("last_year")):
        path = [last, *ahead["year"]], [ahead["no_change"].iloc[0], *ahead["forecast"]]
        label = "" if place else "Forecasts from fewer years"
        axes.plot(*path, "-o", color=COLORS[1], lw=1, markevery=[0], label=label)
    _finish(axes, "Past forecasts, given the harvest")


def _leave_out(tables: Tables, axes: Axes) -> None:
    _band(axes, tables["abundance"], "All data")
    for source, table in tables["leave_out"].groupby("left_out"):
        lost = "" if table["estimate"].notna().any() else ": no estimate"
        label = f"No {source_name(source).lower()}{lost}"
        axes.plot(table["year"], table["estimate"], lw=0 if lost else 1.4, label=label)
    _finish(axes, "Without each kind of data")


def _effects(tables: Tables, axes: Axes) -> None:
    title = "How unusual each year was"
    series = tables["effects"].groupby("effect", sort=False)
    if not series.ngroups:
        say_instead(axes, title, "This fit has no yearly effects.")
        return
    for (name, table), color in zip(series, itertools.cycle(COLORS)):
        label = printable(name) if series.ngroups <= _MOST_LABELS else ""
        axes.plot(table["year"], table["residual"], lw=1, label=label, **look(color, markers=True))
    for limit in (-2, 2):
        axes.axhline(limit, color=MUTED, lw=0.8, ls=":")
    whole_years(axes.xaxis)
    axes.set_ylabel("Standard deviations")
    _finish(axes, title, from_zero=False)


def _profile(tables: Tables, axes: Axes) -> None:
    for source, table in tables["profile"].groupby("source", sort=False):
        path, label = (table["mean_abundance"], table["change"]), source_name(source)
        if source == "total":
            axes.plot(*path, label=label, color=INK, lw=2.2, ls="-")
        else:
            axes.plot(*path, label=label, lw=1.4)
    axes.axhline(Z**2 / 2, color=MUTED, lw=0.8, ls=":")
    axes.locator_params(axis="x", nbins=4)
    plain_numbers(axes.xaxis)
    axes.set_ylabel("Loss of fit")
    _finish(axes, "Fit at each mean abundance", from_zero=False)


def _comparison(tables: Tables, axes: Axes) -> None:
    title, other = "Beside the state-space model", tables["comparison"]
    if other["estimate"].isna().all():
        say_instead(axes, title, "It gave no estimate.")
        return
    _band(axes, tables["abundance"], "This model")
    axes.plot(other["year"], other["estimate"], "-o", color=COLORS[1], ms=3, label="State-space")
    _limits(axes, other, "Its interval")
    _finish(axes, title)


def _bootstrap(tables: Tables, axes: Axes) -> None:
    _band(axes, tables["abundance"], "Estimate")
    _limits(axes, tables["bootstrap"], "Self-test's interval")
    _finish(axes, "Self-test: intervals")


def _coverage(tables: Tables, axes: Axes) -> None:
    held = 100 * tables["bootstrap"]["coverage"]
    axes.plot(tables["bootstrap"]["year"], held, "-o", lw=0.8)
    axes.axhline(95, color=MUTED, lw=0.8, ls=":")
    axes.set(ylim=(min(70, held.min() - 3), 101), ylabel="% of data sets")
    whole_years(axes.xaxis)
    _finish(axes, "Self-test: interval held the truth", from_zero=False)
