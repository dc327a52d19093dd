"""A reconstruction as plain text."""

import textwrap

import pandas as pd

from spr.reconstruction.results.result import Fit, Reconstruction


def _counts(table: pd.DataFrame) -> str:
    shown = table if table["note"].any() else table.drop(columns="note")
    return shown.to_string(index=False, float_format="{:,.0f}".format, na_rep="-")


def describe_fit(fit: Fit) -> str:
    head = f"Status: {fit.status}" if fit.region is None else f"{fit.region}: {fit.status}"
    if fit.converged:
        parts = [
            f"{head}. Objective {fit.objective:.3f}, {fit.n_parameters} parameters.",
            fit.parameters.to_string(index=False, float_format="{:.4f}".format, na_rep="-"),
            f"Abundance before the hunt, with 95% intervals\n{_counts(fit.abundance)}",
        ]
    else:
        parts = [textwrap.fill(f"{head}. {fit.advice}", 100)]
    return "\n\n".join(parts + [textwrap.fill(f"Warning: {text}", 100) for text in fit.warnings])


def describe(result: Reconstruction) -> str:
    model = result.model
    name = model.name.upper() + ", catch-effort term" * model.catch_effort
    name += f", {model.variance} variances" * model.random + ", regions jointly" * model.joint
    parts = [f"{result.title}\n{name}".strip(), *map(describe_fit, result.fits)]
    if result.total is not None:
        parts.append(f"Total of all regions\n{_counts(result.total)}")
    return "\n\n".join(parts + [textwrap.fill(f"Note: {text}", 100) for text in result.notes])
