"""Time `spr.laplace` on crossed and nested random effects, against TMB and lme4.

    python benchmarks/mixed.py                 writes the table of its page
    python benchmarks/mixed.py references      prints the values that tests/laplace stores

Each fit is a whole process on one core. spr's includes compiling its model; TMB's does not.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

VISITS, YEARS, SITES_A_REGION = 5, 20, 10
# lme4 takes many minutes at the larger sizes.
DESIGNS = [
    ("sites by years", 3_000, ("tmb", "lme4")),
    ("sites by years", 30_000, ("tmb",)),
    ("sites in regions", 3_000, ("tmb", "lme4")),
    ("sites in regions", 30_000, ("tmb",)),
    ("sites by observers", 3_000, ("tmb",)),
]


def counts(design, sites):
    rng, site = np.random.default_rng(1), np.repeat(np.arange(sites), VISITS)
    groups = YEARS if design == "sites by years" else sites // SITES_A_REGION
    group = site // SITES_A_REGION if "regions" in design else rng.integers(0, groups, site.size)
    x = rng.normal(size=site.size)
    link = 1 + 0.3 * x + 0.7 * rng.normal(size=sites)[site] + 0.3 * rng.normal(size=groups)[group]
    return pd.DataFrame({"y": rng.poisson(np.exp(link)), "x": x, "site": site, "group": group})


def fit_with_spr(path):
    import jax.numpy as jnp
    from jax.scipy.stats import norm, poisson

    from spr import laplace

    def nll(fixed, random, data):
        sd, u, v = jnp.exp(fixed["log_sd"]), random["u"], random["v"]
        link = fixed["beta"][0] + fixed["beta"][1] * data["x"]
        link += sd[0] * u[data["site"]] + sd[1] * v[data["group"]]
        density = poisson.logpmf(data["y"], jnp.exp(link)).sum()
        return -density - norm.logpdf(u).sum() - norm.logpdf(v).sum()

    data = {name: column.to_numpy() for name, column in pd.read_csv(path).items()}
    effects = {"u": np.zeros(data["site"].max() + 1), "v": np.zeros(data["group"].max() + 1)}
    fit = laplace.fit(nll, {"beta": np.zeros(2), "log_sd": np.zeros(2)}, effects, data=data)
    print(fit.objective if fit.converged else np.nan)


def main(references):
    from pages import DOCS, fill
    from peer import SOURCES, compiled, timed

    rows, script = [], ["Rscript", SOURCES / "mixed.R", compiled("mixed", "TMBad")]
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "data.csv")
        if references:
            counts("sites by years", 100).to_csv(path, index=False)
            print(timed([*script, path, "references"]).output)
            print(timed(["Rscript", SOURCES / "ricker.R", compiled("ricker", "TMBad")]).output)
            return
        for design, sites, peers in DESIGNS:
            counts(design, sites).to_csv(path, index=False)
            ours = timed([sys.executable, __file__, "fit", path])
            theirs = {peer: timed([*script, path, peer]) for peer in peers}
            row = {"Design": design, "Sites": f"{sites:,}", "spr": f"{ours.seconds:.1f} s"}
            for peer, name in (("tmb", "TMB"), ("lme4", "lme4")):
                row[name] = f"{theirs[peer].seconds:.1f} s" if peer in theirs else ""
            gap = abs(float(ours.output) - float(theirs["tmb"].output))
            row |= {"spr's memory": f"{ours.megabytes:,.0f} MB", "Objectives differ": f"{gap:.0e}"}
            rows.append(row)
    fill(DOCS / "validation/performance.md", mixed=pd.DataFrame(rows))


if __name__ == "__main__":
    if sys.argv[1:2] == ["fit"]:
        fit_with_spr(sys.argv[2])
    else:
        main(references=sys.argv[1:] == ["references"])
