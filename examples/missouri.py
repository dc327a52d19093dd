"""Reconstruct the male wild turkeys of Missouri's East Ozarks, as Gast et al. (2013) did.

Writes missouri.html and missouri.png to the current folder.
"""

from dataclasses import replace

import spr
from spr.datasets import missouri

data = missouri()
model = spr.Model(
    vulnerability="age",  # jakes and toms are not equally easy to take
    random_vulnerability="age",
    random_survival="none",
    seasons=(22, 24),  # weeks from the spring hunt to the fall hunt, and on to the next spring
)
result = spr.reconstruct(
    data.harvest,
    harvest_rate=data.harvest_rate,
    removals=data.removals,
    model=model,
    title="Male wild turkeys, East Ozarks, Missouri (level borrowed from Gast et al. 2013)",
)
# Notes follow a result into its summary, its report and its saved file.
result = replace(result, notes=(*data.caveats, data.citation, *result.notes))
print(result.summary())

# The brood survey took no part in the fit, so it is an outside check on the recruitment.
recruits = result.recruitment.set_index("year")["estimate"]
last_summer = data.production.set_index(data.production["year"] + 1)["poults_per_hen"]
print(f"Correlation of juveniles with last year's poults per hen: {recruits.corr(last_summer):.2f}")

result.report("missouri.html")
result.plot().savefig("missouri.png", dpi=150)
