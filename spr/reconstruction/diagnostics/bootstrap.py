"""The self-test: can the model recover a population that it generated itself?

The same replicates give the reference distributions for goodness of fit. Tabulated chi-squares
will not do, since random effects absorb most of a residual.
"""

import numpy as np
import pandas as pd
from jaxtyping import Float

from spr._core.errors import InputError
from spr._core.progress import counted
from spr.reconstruction.diagnostics.refits import Finding, mean_of, outcome
from spr.reconstruction.diagnostics.resample import resample
from spr.reconstruction.fitting.estimates import Estimated
from spr.reconstruction.fitting.prepare import prepare
from spr.reconstruction.fitting.residuals import pearson, standardized_effects, terms_of
from spr.reconstruction.regions import estimate

_FEWEST = 20
_LIMITS = (0.025, 0.975)


def all_effects(fit: Estimated) -> dict[str, Float[np.ndarray, "region effect year"]]:
    """Each rate's standardized yearly effects."""
    each = [standardized_effects(fit, region) for region in range(len(fit.prepared.observations))]
    return {rate: np.array([effects[rate] for effects in each]) for rate in each[0]}


def _statistics(fit: Estimated) -> dict[tuple[str, str], float]:
    found: dict[tuple[str, str], float] = {}
    for source in terms_of(fit):
        key = (source.removeprefix("mean_"), "chi-square")
        regions = range(len(fit.prepared.observations))
        found[key] = found.get(key, 0.0) + sum(pearson(fit, source, r)[0] for r in regions)
    for rate, effects in all_effects(fit).items():
        filled = np.nan_to_num(effects)
        time = (np.arange(filled.shape[-1]) - (filled.shape[-1] - 1) / 2) * ~np.isnan(effects)
        if size := np.sum(filled**2):
            found[f"yearly {rate}", "trend"] = np.sum(filled * time) / np.sqrt(
                size * np.sum(time**2)
            )
            found[f"yearly {rate}", "autocorrelation"] = (
                np.sum(filled[..., 1:] * filled[..., :-1]) / size
            )
    return found


def self_test(
    base: Estimated, count: int, rng: np.random.Generator
) -> tuple[dict[str, pd.DataFrame], list[Finding]]:
    prepared = base.prepared
    ratios, covered, params, statistics = [], [], [], []
    for _ in counted("Refitting simulated data", range(count)):
        data, animals = resample(base, rng)
        try:
            fit = estimate(prepare(data, prepared.model, years=prepared.plan.years))
        except InputError:  # Simulated data that would be refused count as a failed fit.
            continue
        status, series = outcome(fit)
        if status == "converged":
            truth = np.where(np.isnan(series.estimate), np.nan, animals.sum(axis=0))
            ratios.append(series.estimate / truth)
            covered.append(((series.lower <= truth) & (truth <= series.upper)) + 0 * truth)
            params.append(fit.params[0])
            statistics.append(_statistics(fit))
    failed = count - len(ratios)
    goodness, fit_check = _goodness(_statistics(base), pd.DataFrame(statistics))
    if len(ratios) < _FEWEST:
        finding = f"{len(ratios)} of {count} replicates converged; the self-test needs {_FEWEST}."
        verdict = "concern" if failed > count / 2 else "not run"
        return {"goodness": goodness}, [fit_check, Finding("self-test", np.nan, verdict, finding)]

    ratio, series = pd.DataFrame(ratios), outcome(base)[1]
    by_year = pd.DataFrame(
        {
            "year": prepared.observations.years,
            "estimate": series.estimate,
            "lower": series.estimate / ratio.quantile(_LIMITS[1]),
            "upper": series.estimate / ratio.quantile(_LIMITS[0]),
            "median_relative_bias": ratio.median() - 1,
            "coverage": pd.DataFrame(covered).mean(),
        }
    )
    low, middle, high = np.quantile(params, (_LIMITS[0], 0.5, _LIMITS[1]), axis=0)
    columns = {"estimate": base.params[0], "median": middle, "lower": low, "upper": high}
    by_name = pd.DataFrame({"name": prepared.names, **columns})[prepared.setup.free[0]]

    bias, coverage = (mean_of(by_year[n].to_numpy()) for n in ("median_relative_bias", "coverage"))
    error = pd.DataFrame(covered).mean(axis=1).sem()
    bias_error = 1.25 * ratio.mean(axis=1).sem()
    valid = (
        coverage + 2 * error >= 0.9 and abs(bias) - 2 * bias_error <= 0.05 and failed <= count / 10
    )
    finding = (
        f"In {count} data sets simulated from this fit, abundance had a median bias of {bias:+.1%} "
        f"and the 95% intervals covered the truth {coverage:.1%} of the time (Monte Carlo errors "
        f"{bias_error:.1%} and {error:.1%}). Failed fits: {failed}."
    )
    verdict = "ok" if valid else "concern"
    tables = {"goodness": goodness, "bootstrap": by_year, "bootstrap_parameters": by_name}
    return tables, [fit_check, Finding("self-test", coverage, verdict, finding)]


def _goodness(
    observed: dict[tuple[str, str], float], simulated: pd.DataFrame
) -> tuple[pd.DataFrame, Finding]:
    rows = []
    for (source, statistic), value in observed.items():
        others = simulated.get((source, statistic), pd.Series(dtype=float)).dropna()
        p_value = np.nan
        if len(others) >= _FEWEST:
            p_value = ((others >= value).sum() + 1) / (len(others) + 1)
            if statistic != "chi-square":
                p_value = min(2 * p_value, 2 * ((others <= value).sum() + 1) / (len(others) + 1), 1)
        rows.append((source, statistic, value, others.median(), p_value))
    table = pd.DataFrame(rows, columns=["source", "statistic", "observed", "expected", "p_value"])
    if table["p_value"].isna().all():
        return table, Finding("goodness of fit", np.nan, "not run", "It needs the self-test.")
    least = table["p_value"].min()
    # With few replicates, the most extreme rank is all that a poor fit can show.
    odd = table[table["p_value"] <= max(0.02, 1 / (len(simulated) + 1))]
    if odd.empty:
        finding = f"The data look like the model's own; the least p-value is {least:.2f}."
        return table, Finding("goodness of fit", least, "ok", finding)
    named = [f"{s.replace('_', ' ')} ({t}, p = {p:.3f})" for s, t, _, _, p in odd.to_numpy()]
    finding = f"Unlike data simulated from the model: {'; '.join(named)}. Review the formulas."
    return table, Finding("goodness of fit", least, "concern", finding)
