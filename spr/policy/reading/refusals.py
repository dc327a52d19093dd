"""Policies whose every key is valid, but which make no sense as a whole."""

from itertools import combinations as pairs

from spr._core.errors import InputError
from spr.policy.rules import RULE_PARAMETERS, RULES
from spr.policy.specification import MAX_CELLS, MAX_RUNS, Policy, combinations

# What has to be held in memory at once.
_MAX_RUN_YEARS, _MAX_RANKED = 5_000_000, 50_000_000


def refuse_senseless(policy: Policy, rules: set[str]) -> None:
    for name, model in policy.models.items():
        if model.rate_is_output and "rate" in policy.alternatives:
            raise InputError(
                f"harvest rates alone cannot be compared in the {name} model: its survival rates "
                "already include hunting, so a higher rate would cost nothing. Compare [packages] "
                "that set 'rate' and the survival rates together.",
                policy.file.file,
            )
        for rule in sorted(rules):
            if RULES[rule].needs_spring_hunt and not model.spring_hunt:
                cause = f"the rule '{rule}' needs a spring hunt before the one that it governs"
                raise InputError(f"{cause}, and this model has only one hunt.", policy.file.file)


def refuse_unused(policy: Policy, rules: set[str]) -> None:
    """A value that would have no effect is a mistake that the results would not show."""
    file = policy.file
    varied = {
        "scenarios": set(policy.scenarios),
        "alternatives": set(policy.alternatives),
        "packages": {key for package in policy.packages.values() for key in package},
        "starts": set(policy.starts),
    }
    for (one, first), (other, second) in pairs(varied.items(), 2):
        for key in sorted(first & second):
            raise InputError(f"'{key}' is set by both [{one}] and [{other}]. Keep one.", file.file)
    changed = set(policy.sensitivity.parameters if policy.sensitivity else ())
    for key in sorted(varied["starts"] & {*changed, *policy.values}):
        raise InputError(f"'{key}' has no effect: [starts] sets it.", file.file)
    given = set(policy.values).union(changed, *varied.values())
    needed = {name for rule in rules for name in RULES[rule].parameters}
    for key in sorted(given & set(RULE_PARAMETERS) - needed):
        users = " or ".join(f"'{name}'" for name, rule in RULES.items() if key in rule.parameters)
        raise InputError(f"'{key}' has no effect unless the rule is {users}.", file.file)
    for noise in policy.noises:
        drawn_once = {n.parameter for n in policy.noises if noise.yearly and not n.yearly}
        if noise.action == "replace" and noise.parameter in given | drawn_once:
            cause = f"draws {noise.parameter} afresh, so any other value given to it has no effect."
            raise file.error(noise.name, f"{cause} Remove one of them.")


def refuse_too_large(policy: Policy) -> None:
    scenarios, runs = combinations(policy.scenarios), policy.total_runs
    cells = scenarios * combinations(policy.alternatives)
    changes = 2 * len(policy.sensitivity.parameters) if policy.sensitivity else 1
    searched = scenarios * combinations({**policy.alternatives, **policy.decision.search})
    for size, limit, what in [
        (max(cells * changes, searched), MAX_CELLS, "combinations of scenario and alternative"),
        (runs, MAX_RUNS, "runs, counting every starting state"),
        (policy.by_year * runs * policy.years, _MAX_RUN_YEARS, "runs times years with 'by_year'"),
        (policy.by_year * cells * policy.years, MAX_CELLS, "rows with 'by_year'"),
        (policy.decision.ranks * cells * runs, _MAX_RANKED, "runs to rank"),
    ]:
        if size > limit:
            cause = f"the policy asks for {size:,} {what}; the limit is {limit:,}."
            raise InputError(cause, policy.file.file)
