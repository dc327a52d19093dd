"""Matplotlib figures of density dependence."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from spr.production._density.result import METHODS, DensityResult, of_index
from spr.report.palette import COLORS, INK, MUTED
from spr.report.style import Panel, legend_below, look, say_instead

_METHOD_COLORS = {"least_squares": COLORS[1], "state_space": COLORS[0]}


def panels(result: DensityResult, name: str) -> dict[str, Panel]:
    """Four panels for one index."""
    fitted, capacity, pacf, curve, estimates = (
        of_index(getattr(result, table), name)
        for table in ("fitted", "capacities", "pacf", "yield_curve", "estimates")
    )
    valid = estimates[estimates["status"] == "converged"]
    return {
        "growth": partial(_growth, fitted=fitted, capacity=capacity, valid=valid),
        "theta": partial(_theta, valid=valid),
        "lags": partial(_partial_autocorrelations, pacf=pacf),
        "yield": partial(_yield_curve, curve=curve, valid=valid),
    }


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
        axes.plot(x, curve, label=METHODS[row.method], **look(_METHOD_COLORS[row.method]))
    low, high = fitted["growth"].min(), max(fitted["growth"].max(), *valid["rate"], 0)
    axes.set(title="Yearly growth rate", ylim=(low - 0.05, high + 0.05))
    axes.set_xlabel("Index, as a share of " + ("its mean" if valid.empty else "capacity"))
    legend_below(axes)


def _theta(axes: Axes, valid: pd.DataFrame) -> None:
    if valid.empty:
        say_instead(axes, "Theta", "No estimate can be trusted.")
        return
    edge = 1.15 * np.nanmax([1.0, *valid["theta"], *valid["theta_upper"]])
    for place, row in enumerate(valid.itertuples()):
        color = _METHOD_COLORS[row.method]
        ends = np.fmax(row.theta_lower, 0), np.fmin(row.theta_upper, edge)
        axes.plot(ends, [place, place], "-", color=color)
        axes.plot(row.theta, place, "o", color=color, markersize=7)
        for end, limit, arrow in zip(ends, (row.theta_lower, row.theta_upper), "<>", strict=True):
            axes.plot(end, place, arrow if np.isnan(limit) else "|", color=color, markersize=8)
    axes.axvline(1, color=MUTED, linewidth=0.8, linestyle="--")
    axes.set_yticks(range(len(valid)), [METHODS[method] for method in valid["method"]])
    axes.set(title="Theta, with 95% interval", xlabel="1 is logistic growth")
    axes.set(xlim=(-0.03 * edge, 1.03 * edge), ylim=(len(valid) - 0.4, -0.6))


def _partial_autocorrelations(axes: Axes, pacf: pd.DataFrame) -> None:
    title = "Partial autocorrelation (log index)"
    if pacf.empty:
        say_instead(axes, title, "No unbroken run is long enough.")
        return
    means = pacf.groupby("lag")[["pacf", "limit"]].mean()
    axes.bar(means.index, means["pacf"], color=COLORS[5], label="Mean")
    axes.plot(pacf["lag"], pacf["pacf"], "o", color=INK, markersize=2.5, alpha=0.5, label="Region")
    for sign, name in ((1, "Two SE, one region"), (-1, "")):
        axes.axhline(sign * means["limit"].mean(), color=MUTED, lw=0.8, ls="--", label=name)
    axes.set(title=title, xlabel="Lag, years", xticks=means.index, ylim=(-1, 1))
    legend_below(axes)


def _yield_curve(axes: Axes, curve: pd.DataFrame, valid: pd.DataFrame) -> None:
    if valid.empty:
        say_instead(axes, "Yield curve", "No estimate can be trusted.")
        return
    for row in valid.itertuples():
        own, color = curve[curve["method"] == row.method], _METHOD_COLORS[row.method]
        axes.plot(own["abundance"], own["surplus"], label=METHODS[row.method], **look(color))
        axes.plot(row.peak_abundance, row.peak_yield, "o", color=color)
        axes.vlines(row.peak_abundance, row.peak_yield_lower, row.peak_yield_upper, color, lw=1)
    axes.set(
        title="Yearly surplus, as a share of capacity", xlabel="Abundance, as a share of capacity"
    )
    axes.set(xlim=(0, 1), ylim=(0, None))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    legend_below(axes)
