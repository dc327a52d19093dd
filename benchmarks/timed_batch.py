"""One timing for state_space_speed.py, in a process of its own.

    python benchmarks/timed_batch.py RECORDS.npz batch|joint RESULTS.npz

It saves the fits, and the processor seconds that they take once they are compiled.
"""

import sys
import time

import jax
import numpy as np

import spr
from spr.laplace.optimize.optimizer import Limits
from spr.laplace.solution import solve
from spr.reconstruction.data.observations import Observations
from spr.reconstruction.fitting.batch import batch_size_for, fit_batch
from spr.reconstruction.fitting.estimates import Estimated
from spr.reconstruction.fitting.prepare import prepare
from spr.reconstruction.likelihood.objective import problem_for
from spr.reconstruction.sources.fates import Fates


def save(records, path):
    marked = records.sources["telemetry"]
    fates = {name: getattr(marked, name) for name in ("members", "at_risk", "harvested")}
    np.savez(path, aged=records.aged, effort=records.effort, **fates)


def load(path):
    arrays = np.load(path)
    _, sexes, ages, years = arrays["aged"].shape
    return Observations(
        years=np.arange(1, years + 1),
        ages=tuple(str(age + 1) for age in range(ages)),
        aged=arrays["aged"],
        sexes=("female", "male") if sexes == 2 else (None,),
        effort=arrays["effort"],
        sources={"telemetry": Fates(arrays["members"], arrays["at_risk"], arrays["harvested"])},
    )


if __name__ == "__main__":
    spr.enable_cache()
    records, model = load(sys.argv[1]), spr.Model("state-space", joint=sys.argv[2] == "joint")
    # Evaluating the start values runs every program once, at a small share of a fit's cost.
    with jax.enable_x64(True):
        prepared = prepare(records if model.joint else records.take([0]), model)
        size, problem = batch_size_for(prepared.plan), problem_for(prepared.plan)
        start = solve(problem, prepared.setup, prepared.given, limits=Limits(0), batch_size=size)
        Estimated(prepared, start, detail=False, batch_size=size)
    started = time.process_time()
    fits = fit_batch(records, model)
    np.savez(
        sys.argv[3],
        seconds=time.process_time() - started,
        failed=np.sum(fits.status != "converged"),
        objective=fits.objective,
        **vars(fits.abundance),
    )
