"""Two harvest questions: one for a published model, one for a reconstruction.

Writes bobwhite.html and outlook.html to the current folder.
"""

from dataclasses import replace

import spr
from spr.datasets import missouri
from spr.policy import preset, project

# Would closing the season after a crash allow more bobwhite harvest at the same risk?
policy = preset("sands2022")
policy["title"] = "Northern bobwhite with and without closures"
policy["packages"] = {
    "Always open": {"rule": "proportional"},
    "Closed at 200 birds": {"rule": "closure", "close_at": 200},
}
bobwhite = project(policy, rates=[0.15, 0.20, 0.25, 0.30], runs=2_000)
print(bobwhite.rows[["package", "rate", "mean_yield", "risk", "closed_years"]].round(2))
print(bobwhite.best)
bobwhite.report("bobwhite.html")

# What would more or less spring hunting do to Missouri's gobblers? Effort is in 10,000 trips.
data = missouri()
fit = spr.reconstruct(data.study)
fit = replace(fit, notes=(*data.caveats, data.citation))  # a projection repeats its fit's notes
outlook = project("outlook", fit=fit, efforts=[4, 7, 10], below=12_000)
print(outlook.rows[["effort", "mean_yield", "mean_final_population", "risk"]].round(2))
print(*outlook.notes, *outlook.warnings, sep="\n")
outlook.report("outlook.html")
