"""Test the variances of the Missouri model, then check whether its fit deserves trust."""

import spr

spr.enable_cache()
missouri = spr.datasets.missouri()
print(*missouri.caveats, sep="\n")

result = spr.reconstruct(missouri.study)
# Without the two formulas, every usual structure is tried; each takes some seconds to compile.
print(spr.select(result, try_vulnerability=["age"], try_survival=["1"]).summary())
print(spr.diagnose(result, replicates=50, jitters=5).summary())
