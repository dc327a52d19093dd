"""Matplotlib figures of density dependence."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from spr._core.errors import InputError, suggest
from spr.production._density.result import METHODS, DensityResult
from spr.production._density.views.page import of_index
from spr.report.charts import shorten
from spr.report.palette import COLORS, INK, MUTED
from spr.report.style import new_figure, say_instead, styled

_METHOD_COLORS = {"least_squares": COLORS[1], "state_space": COLORS[0]}


@styled
def density_figure(result: DensityResult, index: str | None) -> Figure:
    """Four panels for one index; by default the first."""
    known = result.indices["index"].tolist()
    name = known[0] if index is None else index
    if name not in known:
        raise InputError(f"there is no index '{name}'. {suggest(name, known)}")
    estimates = of_index(result.estimates, name)
    valid = estimates[estimates["status"] == "converged"]
    figure = new_figure(9, 6.4)
    figure.suptitle(shorten(name, 620, 12), fontweight="bold")
    (growth, theta), (lags, yields) = figure.subplots(2, 2)
    _partial_autocorrelations(lags, of_index(result.pacf, name))
    _growth(growth, of_index(result.fitted, name), of_index(result.capacities, name), valid)
    if valid.empty:
        say_instead(theta, "Theta", "No estimate can be trusted.")
        say_instead(yields, "Yield curve", "No estimate can be trusted.")
    else:
        _theta(theta, valid)
        _yield_curve(yields, of_index(result.yield_curve, name), valid)
    return figure


def _growth(axes: Axes, fitted: pd.DataFrame, capacity: pd.DataFrame, valid: pd.DataFrame) -> None:
    if "region" not in fitted:
        fitted, capacity = fitted.assign(region=""), capacity.assign(region="")
    best = "state_space_capacity" if "state_space" in set(valid["method"]) else "capacity"
    scale = fitted["region"].map(capacity.set_index("region")[best])
    if valid.empty:
        scale = fitted.groupby("region")["observed"].transform("mean")
    share = (fitted["observed"] / scale).astype(float)
    axes.axhline(0, color=MUTED, linewidth=0.8)
    axes.plot(share, fitted["growth"], "o", color=MUTED, markersize=2.5, alpha=0.45, mew=0)
    x = np.linspace(0.01, np.fmax(share.max(), 1.0), 100)
    for row in valid.itertuples():
        curve = row.rate * (1 - x**row.theta)
        axes.plot(x, curve, color=_METHOD_COLORS[row.method], label=METHODS[row.method])
    low, high = fitted["growth"].min(), max(fitted["growth"].max(), *valid["rate"], 0)
    axes.set(title="Yearly growth rate", ylim=(low - 0.05, high + 0.05))
    axes.set_xlabel("Index, as a share of " + ("its mean" if valid.empty else "K"))
    if len(valid):
        axes.legend(fontsize=8)


def _theta(axes: Axes, valid: pd.DataFrame) -> None:
    edge = 1.15 * np.nanmax([1.0, *valid["theta"], *valid["theta_upper"]])
    for place, row in enumerate(valid.itertuples()):
        color = _METHOD_COLORS[row.method]
        ends = np.fmax(row.theta_lower, 0), np.fmin(row.theta_upper, edge)
        axes.plot(ends, [place, place], color=color)
        axes.plot(row.theta, place, "o", color=color, markersize=7)
        for end, limit, arrow in zip(ends, (row.theta_lower, row.theta_upper), "<>", strict=True):
            axes.plot(end, place, arrow if np.isnan(limit) else "|", color=color, markersize=8)
    axes.axvline(1, color=MUTED, linewidth=0.8, linestyle="--")
    axes.set_yticks(range(len(valid)), [METHODS[method] for method in valid["method"]])
    axes.set(title="Theta, with 95% profile interval", xlabel="1 is logistic growth")
    axes.set(xlim=(-0.03 * edge, 1.03 * edge), ylim=(len(valid) - 0.4, -0.6))


def _partial_autocorrelations(axes: Axes, pacf: pd.DataFrame) -> None:
    title = "Partial autocorrelation of the log index"
    if pacf.empty:
        say_instead(axes, title, "No unbroken run is long enough.")
        return
    means = pacf.groupby("lag")[["pacf", "limit"]].mean()
    axes.bar(means.index, means["pacf"], color=COLORS[5], label="Mean")
    axes.plot(pacf["lag"], pacf["pacf"], "o", color=INK, markersize=2.5, alpha=0.5, label="Region")
    for sign, name in ((1, "Two SE, one region"), (-1, "")):
        axes.axhline(sign * means["limit"].mean(), color=MUTED, lw=0.8, ls="--", label=name)
    axes.set(title=title, xlabel="Lag, years", xticks=means.index, ylim=(-1, 1))
    axes.legend(fontsize=8)


def _yield_curve(axes: Axes, curve: pd.DataFrame, valid: pd.DataFrame) -> None:
    for row in valid.itertuples():
        own, color = curve[curve["method"] == row.method], _METHOD_COLORS[row.method]
        axes.plot(own["abundance"], own["surplus"], color=color, label=METHODS[row.method])
        axes.plot(row.peak_abundance, row.peak_yield, "o", color=color)
        axes.vlines(row.peak_abundance, row.peak_yield_lower, row.peak_yield_upper, color, lw=1)
    axes.set(title="Yearly surplus, as a share of K", xlabel="Abundance, as a share of K")
    axes.set(xlim=(0, 1), ylim=(0, None))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
