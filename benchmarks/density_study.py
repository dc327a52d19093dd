"""McGhee's (2006) measurement-error study, with least squares and the state-space theta-Ricker.

python benchmarks/density_study.py [LEAST_SQUARES_REPLICATES [STATE_SPACE_REPLICATES]]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from spr._core.runtime import enable_cache
from spr.production._density.estimates import state_space_row
from spr.production._density.ricker import Growth, PooledRicker, simulate_index
from spr.production._density.state_space import StateSpaceRicker

RATE, THETA = 0.5158, 0.63
# Regions, years, the start as a share of K, and the two standard deviations' sum.
DESIGNS = {"harvest": (20, 33, 0.1, 0.22), "harvest_per_effort": (16, 13, 1.0, 0.16)}
PUBLISHED = Path(__file__).parents[1] / "tests/production/data/mcghee2006_table2_3.csv"


def least_squares(series, bounds):
    model = PooledRicker(Growth.of(series), bounds)
    fit = model.fit()
    lower, upper = model.interval(fit, 0.95)
    row = {"theta": fit.theta, "theta_se": fit.theta_se, "theta_lower": lower, "theta_upper": upper}
    return row | {"status": "converged"}  # every fit counts, as in the published study


def state_space(series, bounds):
    model = StateSpaceRicker(series, bounds)
    return vars(state_space_row(model, model.fit()))


def summarize(rows):
    """Over the fits reported as converged. An open end of an interval excludes nothing."""
    fits = pd.DataFrame(rows)
    sound = fits[fits.status == "converged"]
    lower, upper = sound.theta_lower.fillna(0), sound.theta_upper.fillna(np.inf)
    covered = ((lower <= THETA) & (upper >= THETA)).sum()
    return (
        f"converged {len(sound)}/{len(fits)}, mean {sound.theta.mean():.2f}, "
        f"mean SE {sound.theta_se.mean():.3f}, "
        f"median interval {lower.median():.2f}-{upper.median():.2f}, covered {covered}/{len(sound)}"
    )


def cell(title, starts, years, noise, share, bounds, replicates):
    rng = np.random.default_rng(list(title.encode()))
    errors = {"process_sd": noise * (1 - share), "measurement_sd": noise * share}
    data = [
        simulate_index(rng, start=starts(rng), years=years, rate=RATE, theta=THETA, **errors)
        for _ in range(max(replicates))
    ]
    print(title)
    for estimator, count in zip((least_squares, state_space), replicates, strict=True):
        if count:
            rows = [estimator(series, bounds) for series in data[:count]]
            print(f"  {estimator.__name__:13} {summarize(rows)}", flush=True)


def main(least=1000, hidden=30):
    enable_cache()
    for row in pd.read_csv(PUBLISHED).itertuples():
        regions, years, start, noise = DESIGNS[row.design]
        share = row.measurement_error_pct / 100
        title = f"{row.design}, {share:.0%} (published {row.mean_theta}, SE {row.mean_se})"
        starts = np.full(regions, start)
        # Profiles are slow where the series say little, so those cells get fewer replicates.
        count = hidden // 3 if start == 1 and share >= 0.4 else hidden
        cell(title, lambda _, s=starts: s, years, noise, share, (RATE, RATE), (least, count))
    # The published design knows r and starts every region alike. Real data do neither.
    title = "r estimated; 8 regions of 30 years that start from 0.05 K to K, 50%"
    cell(title, lambda rng: rng.uniform(0.05, 1, 8), 30, 0.22, 0.5, (0, RATE), (least, hidden))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
