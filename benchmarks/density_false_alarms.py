"""How often AICc and the bootstrap test find density dependence, where there is none and some.

python benchmarks/density_false_alarms.py [REPLICATES]
"""

import sys

import numpy as np

from spr.production._density.ricker import (
    Growth,
    PooledRicker,
    compare_growth,
    density_independence_p,
    simulate_index,
)

BOUNDS = (0.0, 0.5158)
CASES = {
    "random walk": {"rate": 0, "process_sd": 0.2, "measurement_sd": 0},
    "random walk, measured with error": {"rate": 0, "process_sd": 0.11, "measurement_sd": 0.11},
    "theta-Ricker, measured with error": {"rate": 0.5, "process_sd": 0.11, "measurement_sd": 0.11},
}


def main(replicates=200):
    print("10 regions of 25 years, from half of K: AICc picks theta-Ricker; bootstrap P <= 0.05")
    rng = np.random.default_rng(1)
    for name, case in CASES.items():
        found = []
        for _ in range(replicates):
            series = simulate_index(rng, start=np.full(10, 0.5), years=25, theta=0.63, **case)
            growth = Growth.of(series)
            best = compare_growth(growth, PooledRicker(growth, BOUNDS).fit())[0]["model"]
            p = density_independence_p(series, BOUNDS, rng, replicates=99)
            found.append((best == "theta_ricker", p <= 0.05))
        print("{:35} {:6.1%} {:6.1%}".format(name, *np.mean(found, axis=0)))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
