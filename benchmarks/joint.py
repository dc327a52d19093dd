"""How the time of a joint fit grows with the number of regions: python benchmarks/joint.py"""

import time

from spr import Model, enable_cache
from spr.reconstruction.fitting.batch import fit_batch
from spr.simulation.monitoring import Monitoring
from spr.simulation.population import Population
from spr.simulation.replicates import draw_replicates

REPLICATES = 3


def seconds_per_fit(regions):
    """The mean over a few synthetic data sets of 25 years, with telemetry in 60% of regions."""
    population, monitoring = (
        Population(regions=regions),
        Monitoring(telemetry_regions=3 * regions // 5),
    )
    times = []
    for index in range(REPLICATES + 1):
        records, _ = draw_replicates(population, monitoring, 1, range(index, index + 1))
        started = time.perf_counter()
        statuses = set(fit_batch(records, Model(joint=True)).status)
        times.append(time.perf_counter() - started)
        if statuses != {"converged"}:
            raise SystemExit(f"{regions} regions, replicate {index}: {statuses}")
    return sum(times[1:]) / REPLICATES  # the first one compiles


if __name__ == "__main__":
    enable_cache()
    few, many = seconds_per_fit(5), seconds_per_fit(50)
    print(
        f"5 regions: {few:.2f} s. 50 regions: {many:.2f} s. Ratio {many / few:.1f}; linear is 10."
    )
