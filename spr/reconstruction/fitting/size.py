"""Refuses a model that would not fit in memory, before any time is spent on it."""

import os
import sys

from spr._core.errors import InputError
from spr.reconstruction.data.plan import Plan

# Roughly how many arrays the size of the harvest table are alive at once for each direction of
# differentiation: while optimizing, and for the standard errors.
_ARRAYS_PER_SEED, _ARRAYS_PER_EFFECT = 100, 30
_USUAL_MEMORY = 16 * 2**30  # on Windows, where the standard library cannot tell
_VARIABLE = "SPR_MEMORY_GB"


def memory_needed(plan: Plan) -> float:
    """Roughly, in bytes, for one fit."""
    regions, structure, fixed = max(plan.regions, 1), plan.structure, len(plan.fixed.labels)
    # Cohorts that begin before the first year widen the table of the cohort likelihoods.
    years = plan.years if plan.state_space else plan.years + plan.ages
    cells = regions * plan.sexes * plan.ages * years
    effects = structure.seed_count if plan.regions else structure.size
    arrays = max(_ARRAYS_PER_SEED * (structure.seed_count + fixed), _ARRAYS_PER_EFFECT * effects)
    return 8.0 * cells * arrays


def memory_allowed() -> float:
    """Half of what the machine and this process's limit allow, or what the user allows."""
    if stated := os.environ.get(_VARIABLE):
        try:
            return float(stated) * 2**30
        except ValueError:
            raise InputError(f"{_VARIABLE} must be a number, not '{stated}'.") from None
    if sys.platform == "win32":
        return _USUAL_MEMORY / 2
    import resource

    machine = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return (machine if limit == resource.RLIM_INFINITY else min(machine, limit)) / 2


def refuse_too_large(plan: Plan) -> None:
    needed, allowed = memory_needed(plan), memory_allowed()
    if needed <= allowed:
        return
    ways = ["read fewer years (--years)", "pool the oldest ages"]
    if max(plan.vulnerability.count, plan.survival.count) > 1:
        ways.append('give random_vulnerability and random_survival as "shared", or use age_groups')
    if plan.regions:
        ways.append("fit the regions one by one (--no-joint)")
    raise InputError(
        f"this model has {plan.structure.size:,} random effects and would need about "
        f"{needed / 2**30:,.1f} GB of memory, over the {allowed / 2**30:,.1f} GB that it may use. "
        f"To make it smaller: {'; '.join(ways)}. {_VARIABLE} sets another limit."
    )
