"""AIC between fits, and the checks that they may be compared at all."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from spr._core.akaike import akaike_weights
from spr._core.errors import InputError
from spr.reconstruction.results.result import Fit, Reconstruction

# Settings that change what the likelihood is a density of.
_KINDS = {
    "state_space": "only one is state-space",
    "absolute": "one is Horvitz-Thompson and the other absolute-abundance",
    "catch_effort": "only one has the catch-effort term",
    "pooled_oldest": "only one has a pooled oldest class",
    "joint": "only one fits the regions jointly",
}


def compare(results: Mapping[str, Reconstruction] | Sequence[Reconstruction]) -> pd.DataFrame:
    """Rank unpenalized fits of the same data and the same kind of likelihood by AIC.

    Returns a row for each region and model, the best first. A fit that did not converge has no
    AIC and no weight.
    """
    if not isinstance(results, Mapping):
        results = {f"model {place}": result for place, result in enumerate(results, 1)}
    if len(results) < 2:
        raise InputError("a comparison needs two or more fits.")
    (first_name, first), *others = results.items()
    for name, result in others:
        if cause := _difference(first, result):
            raise InputError(f"{first_name} and {name} cannot be compared: {cause}.")
    for name, result in results.items():
        if any("penalty" in fit.components for fit in result.fits):
            raise InputError(f'{name} has penalized variances; AIC needs a fit with variance "ml".')
    tables = []
    for place in range(1 if first.model.joint else len(first.fits)):
        table = ranked({name: result.fits[place] for name, result in results.items()})
        if not first.model.joint and first.fits[place].region is not None:
            table.insert(0, "region", first.fits[place].region)
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def _difference(one: Reconstruction, other: Reconstruction) -> str:
    # Covariates are conditioned on, so a model may use any.
    for name in sorted({*one.tables, *other.tables} - {"covariates"}):
        tables = [result.tables.get(name) for result in (one, other)]
        if tables[0] is None or tables[1] is None or _content(tables[0]) != _content(tables[1]):
            return f"they were fitted to different data (the {name} table)"
    for setting, cause in _KINDS.items():
        if getattr(one.model, setting) != getattr(other.model, setting):
            return f"their likelihoods are of different kinds, as {cause}"
    return ""


def _content(table: pd.DataFrame) -> list[str]:
    return sorted(table.sort_index(axis=1).to_csv(index=False).splitlines())


def ranked(fits: Mapping[str, Fit]) -> pd.DataFrame:
    table = pd.DataFrame(
        {
            "model": list(fits),
            "status": [fit.status for fit in fits.values()],
            "k": [fit.n_parameters for fit in fits.values()],
            "llf": [fit.llf if fit.converged else np.nan for fit in fits.values()],
        }
    )
    table["aic"] = 2 * table["k"] - 2 * table["llf"]
    table["delta"] = table["aic"] - table["aic"].min()
    table["weight"] = akaike_weights(table["aic"])
    return table.sort_values("aic", kind="stable", ignore_index=True)
