"""Plots for model selection and diagnostics."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spr.reconstruction.fitting.intervals import Z
from spr.reconstruction.results.result import Fit
from spr.report.formats import printable
from spr.report.style import (
    BAND_ALPHA,
    COLORS,
    INK,
    MUTED,
    new_figure,
    plain_numbers,
    styled,
    whole_years,
)

_MOST_LABELS = 6


def _band(axes: Axes, table: pd.DataFrame, label: str) -> None:
    year = table["year"]
    axes.fill_between(year, table["lower"], table["upper"], color=MUTED, alpha=BAND_ALPHA, lw=0)
    axes.plot(year, table["estimate"], color=INK, label=label, zorder=3)
    plain_numbers(axes.yaxis)
    whole_years(axes.xaxis)


def _limits(axes: Axes, table: pd.DataFrame, label: str) -> None:
    axes.plot(table["year"], table["lower"], "--", color=COLORS[0], lw=1.2, label=label)
    axes.plot(table["year"], table["upper"], "--", color=COLORS[0], lw=1.2)


def _finish(axes: Axes, title: str, *, from_zero: bool = True) -> None:
    axes.set_title(title)
    if from_zero:
        axes.set_ylim(bottom=0)
    if 0 < len(axes.get_legend_handles_labels()[1]) <= _MOST_LABELS + 3:
        axes.legend(fontsize=8, ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.12))


@styled
def plot_averaged(averaged: pd.DataFrame, chosen: Fit) -> Figure:
    figure = new_figure()
    axes = figure.subplots()
    _band(axes, averaged, "Averaged over the structures")
    axes.plot(chosen.abundance["year"], chosen.abundance["estimate"], label="Chosen model")
    _limits(axes, chosen.abundance, "Its interval")
    _finish(axes, printable(chosen.region or "Abundance"))
    return figure


@styled
def plot_checks(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """One fit's diagnostics, from its tables and its `abundance`."""
    figure = new_figure(7.5, 9.0)
    (backward, omitted), (effects, profile), (bootstrap, coverage) = figure.subplots(3, 2)
    abundance = tables["abundance"]

    _band(backward, abundance, "All years")
    for _, peel in tables["retrospective"].groupby("last_year"):
        backward.plot(peel["year"], peel["estimate"], "-o", lw=1, markevery=[-1])
    _finish(backward, "Without the last years")

    _band(omitted, abundance, "All sources")
    for source, table in tables["leave_out"].groupby("left_out"):
        lost = "" if table["estimate"].notna().any() else ": no estimate"
        label = f"No {source}{lost}".replace("_", " ")
        omitted.plot(table["year"], table["estimate"], "" if not lost else " ", lw=1.2, label=label)
    _finish(omitted, "Without each auxiliary source")

    series = tables["effects"].groupby("effect", sort=False)
    for name, table in series:
        label = printable(name) if series.ngroups <= _MOST_LABELS else ""
        effects.plot(table["year"], table["residual"], "-o", lw=0.8, label=label)
    for level in (-2, 2) if series.ngroups else ():
        effects.axhline(level, color=MUTED, lw=0.8, ls=":")
    whole_years(effects.xaxis)
    _finish(effects, "Standardized yearly effects", from_zero=False)
    if not series.ngroups:
        _blank(effects, "This fit has none.")

    for source, table in tables["profile"].groupby("source", sort=False):
        look = {"color": INK, "lw": 2.2} if source == "total" else {"lw": 1.2}
        label = str(source).replace("_", " ")
        profile.plot(table["mean_abundance"], table["change"], label=label, **look)
    profile.axhline(Z**2 / 2, color=MUTED, lw=0.8, ls=":")
    profile.locator_params(axis="x", nbins=4)
    plain_numbers(profile.xaxis)
    profile.set_ylabel("Change in -log likelihood")
    _finish(profile, "Profile of mean abundance", from_zero=False)

    simulated = tables["bootstrap"]
    if len(simulated):
        _band(bootstrap, abundance, "Estimate")
        _limits(bootstrap, simulated, "Bootstrap interval")
        coverage.plot(simulated["year"], 100 * simulated["coverage"], "-o", lw=0.8)
        coverage.axhline(95, color=MUTED, lw=0.8, ls=":")
        coverage.set_ylim(min(70, 100 * simulated["coverage"].min() - 3), 101)
        whole_years(coverage.xaxis)
    else:
        for axes in (bootstrap, coverage):
            _blank(axes, "Not run.")
    _finish(bootstrap, "Self-test: intervals")
    _finish(coverage, "Self-test: coverage (%)", from_zero=False)
    return figure


def _blank(axes: Axes, text: str) -> None:
    axes.set_axis_off()
    axes.text(0.5, 0.5, text, ha="center", color=MUTED, transform=axes.transAxes)
