"""From the settings of a policy file to a checked `Policy`."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import combinations as pairs
from typing import Any

from spr._core.errors import InputError
from spr._core.settings import Settings, checked, rules_of
from spr.policy.measures import NOT_PER_RUN, THRESHOLDS, measure_names, output_names, read_surface
from spr.policy.models import MODELS
from spr.policy.models.base import LARGEST, START, PolicyModel, PolicyParameter
from spr.policy.models.reconstructed import model as reconstructed
from spr.policy.models.reconstructed.sampler import differs_by_region
from spr.policy.rules import RULE_PARAMETERS, RULES
from spr.policy.specification import (
    FORMAT,
    MAX_CELLS,
    MAX_RUNS,
    PACKAGE,
    Axes,
    Decision,
    Policy,
    Sensitivity,
    Setting,
    combinations,
)
from spr.policy.uncertainty import (
    DISTRIBUTIONS,
    IMPLEMENTATION,
    ONCE,
    PROCESS,
    SOURCES,
    VARIABLE,
    Noise,
    read_noises,
)

_KEYS = (
    *("format", "title", "source", "notes", "years", "runs", "seed", "model", "rule"),
    *("scenarios", "alternatives", "packages", "starts", *SOURCES),
    *("measures", "value", "decision", "sensitivity", "largest"),
)
_RANGE = ("from", "to", "by")
# For each name that may be set: the words it may be, or its range in each model that has it.
Known = Mapping[str, list[str] | list[PolicyParameter]]
# What has to be held in memory at once.
_MAX_RUN_YEARS, _MAX_RANKED = 5_000_000, 50_000_000


def read_policy(file: Settings, start: reconstructed.Start | None = None) -> Policy:
    """Check every key. `start` is for the model that is made from a reconstruction."""
    file.allow(_KEYS)
    if file.integer("format", FORMAT, minimum=1) > FORMAT:
        raise file.error("format", f"is newer than the {FORMAT} that this spr reads. Upgrade spr.")
    models, model_axis = _read_models(file, start)
    biology = _ranges(model.parameters for model in models.values())
    controls = _ranges(model.controls for model in models.values())
    managed = controls | _ranges([RULE_PARAMETERS])
    thresholds = _ranges([THRESHOLDS])
    noises = _read_uncertainty(file, biology, controls)
    choices: Known = {"rule": list(RULES), **managed, **biology, **_noise_settings(noises)}

    rule, measures = file.table("rule"), file.table("measures")
    model_keys = reconstructed.KEYS if model_axis == "region" else ()
    if model_axis == "region" and differs_by_region(measures):
        # Each region's sampler then scales a threshold of 1 to its own.
        measures = replace(measures, values={**measures.values, "quasi_extinction": 1})
        if "quasi_extinction" in file.table("scenarios"):
            raise measures.error("quasi_extinction", "has no effect: [scenarios] lists it too.")
    values = {
        model_axis: next(iter(models)),
        "rule": rule.text("name", "proportional", choices=RULES),
        **_read_values(file.table("model"), biology, besides=["name", *model_keys]),
        **_read_values(rule, managed, besides=["name"]),
        **_read_values(measures, thresholds, besides=["from_year", "by_year"]),
    }
    named: Known = {"model": list(MODELS)} if model_axis == "model" else {}
    scenarios = read_axes(file.table("scenarios"), {**named, **choices, **thresholds})
    if model_axis == "region" and len(models) > 1:
        scenarios = {"region": tuple(models), **scenarios}
    listed = file.table("packages")
    packages = {name: _read_values(_flatten(listed.table(name)), choices) for name in listed.values}
    alternatives = read_axes(file.table("alternatives"), choices)
    classes = {
        name.removeprefix(START): biology[name] for name in biology if name.startswith(START)
    }
    starts = {START + k: v for k, v in read_axes(file.table("starts"), classes).items()}

    rules = _rules_in_use(values, scenarios, alternatives, packages)
    by_group = any(name.endswith("_permits") for name in controls)
    if by_group and "restricted" in rules and "permits" not in _keys_set(file):
        values["permits"] = LARGEST
    sampled = bool(noises) or model_axis == "region"
    asked = {*values, *scenarios} & set(THRESHOLDS)
    asked |= {"closures"} if rules != {"proportional"} else set()
    asked |= {"value"} if "value" in file else set()
    asked |= set() if sampled else {"deterministic"}
    names = measure_names(models.values(), asked)
    shared = [set(output_names(model)) for model in models.values()]
    annotations = rules_of(Policy)
    years = checked(file, "years", annotations["years"])
    runs = checked(file, "runs", annotations["runs"], 1 if starts else 10_000)
    policy = Policy(
        file=file,
        title=file.text("title", "Harvest policy"),
        source=file.text("source", ""),
        notes=file.texts("notes", ()),
        years=years,
        runs=runs if sampled else 1,
        seed=checked(file, "seed", annotations["seed"], 1),
        models=models,
        model_axis=model_axis,
        values=values,
        noises=noises,
        scenarios=scenarios,
        alternatives={PACKAGE: tuple(packages), **alternatives} if packages else alternatives,
        packages=packages,
        starts=starts,
        measures=tuple(names),
        from_year=measures.integer("from_year", 1, minimum=1, maximum=years),
        by_year=measures.flag("by_year", False),
        surface=(
            read_surface(file.table("value"), sorted(set.intersection(*shared)))
            if "value" in file
            else None
        ),
        decision=_read_decision(file.table("decision"), names, scenarios, alternatives, choices),
        sensitivity=_read_sensitivity(file, names, [*biology, *managed]),
    )
    _refuse_senseless(policy, rules)
    _refuse_unused(policy, rules)
    _refuse_too_large(policy)
    return policy


def _read_models(
    file: Settings, start: reconstructed.Start | None
) -> tuple[dict[str, PolicyModel], str]:
    table, scenarios = file.table("model"), file.table("scenarios")
    if "model" in scenarios and "name" not in table:
        names = _read_names(scenarios, "model", MODELS)
    else:
        names = (table.text("name", choices=[*MODELS, reconstructed.NAME]),)
        if "model" in scenarios:
            raise table.error("name", "must be left out when [scenarios] lists the models.")
    if names == (reconstructed.NAME,):
        return reconstructed.read_models(file, start, _keys_set(file)), "region"
    if "largest" in file:
        raise file.error("largest", "is only for a policy that starts from a reconstruction.")
    if start is not None:
        cause = f"must be '{reconstructed.NAME}' to start from a fit, as in the preset 'outlook'."
        raise table.error("name", cause)
    return {name: MODELS[name] for name in names}, "model"


def _keys_set(file: Settings) -> set[str]:
    """Every name to which the file gives a value."""
    packages = file.table("packages")
    tables = [file.table(key) for key in ("model", "rule", "scenarios", "alternatives")]
    tables += [packages.table(name) for name in packages.values]
    return {key for table in tables for key in table.values}


def _ranges(groups: Iterable[Mapping[str, PolicyParameter]]) -> dict[str, list[PolicyParameter]]:
    ranges: dict[str, list[PolicyParameter]] = {}
    for group in groups:
        for name, parameter in group.items():
            ranges.setdefault(name, []).append(parameter)
    return ranges


def _read_uncertainty(
    file: Settings,
    biology: Mapping[str, list[PolicyParameter]],
    controls: Mapping[str, list[PolicyParameter]],
) -> tuple[Noise, ...]:
    targets = {
        ONCE: {**biology, **controls},
        PROCESS: {name: biology[name] for name in biology if not name.startswith(START)},
        IMPLEMENTATION: controls,
    }
    return tuple(
        noise
        for source, ranges in targets.items()
        for noise in read_noises(file.table(source), source, {k: v[0] for k, v in ranges.items()})
    )


def _noise_settings(noises: Iterable[Noise]) -> dict[str, list[PolicyParameter]]:
    return {
        f"{noise.name}.{key}": [limits]
        for noise in noises
        for key, limits in VARIABLE.items()
        if (key in DISTRIBUTIONS[noise.distribution][1] if key == "sd" else noise.yearly)
    }


def _rules_in_use(
    values: Mapping[str, Setting],
    scenarios: Axes,
    alternatives: Axes,
    packages: Mapping[str, Mapping[str, Setting]],
) -> set[str]:
    listed = scenarios.get("rule") or alternatives.get("rule")
    of_packages = [package.get("rule", values["rule"]) for package in packages.values()]
    return set(map(str, listed or of_packages or [values["rule"]]))


def _read_names(table: Settings, key: str, known: Iterable[str]) -> tuple[str, ...]:
    """A list of some of the `known` words, or none if the key is absent."""
    if key not in table:
        return ()
    only = replace(table, values={key: table.values[key]})
    return tuple(map(str, read_axes(only, {key: list(known)})[key]))


def _read_decision(
    table: Settings, measures: list[str], scenarios: Axes, alternatives: Axes, choices: Known
) -> Decision:
    table.allow(rules_of(Decision))
    if table.values and "maximize" not in table:
        raise table.error("maximize", "is missing. It must list the measures to make largest.")
    if "across" in table and not (scenarios and "near_optimal" in table):
        raise table.error("across", "needs [scenarios] and 'near_optimal'.")

    def limits(key: str) -> dict[str, float]:
        given = table.table(key).allow(measures)
        return {name: PolicyParameter(low=-LARGEST).read(given, name) for name in given.values}

    search = read_axes(table.table("search"), choices)
    for key in search:
        if key not in alternatives:
            raise table.error(f"search.{key}", "must also be listed under [alternatives].")
    decision = Decision(
        maximize=_read_names(table, "maximize", measures),
        at_least=limits("at_least"),
        at_most=limits("at_most"),
        search=search,
        near_optimal=tuple(sorted(set(table.numbers("near_optimal", (), minimum=0, maximum=1)))),
        across=_read_names(table, "across", scenarios) or tuple(scenarios),
        ranks=table.flag("ranks", False),
    )
    if decision.ranks and decision.maximize[0] in NOT_PER_RUN:
        raise table.error("ranks", f"cannot be had: one run has no {decision.maximize[0]}.")
    return decision


def _read_sensitivity(
    file: Settings, measures: list[str], parameters: list[str]
) -> Sensitivity | None:
    if "sensitivity" not in file:
        return None
    table = file.table("sensitivity").allow(rules_of(Sensitivity))
    table.texts("parameters")  # required
    return Sensitivity(
        _read_names(table, "parameters", parameters),
        PolicyParameter(low=1e-6, high=1).read(table, "change"),
        table.text("measure", choices=measures),
    )


def _flatten(table: Settings) -> Settings:
    """Make `process_noise.poaching.sd = ...` one key, whether it was quoted or not."""

    def entries(values: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
        for key, value in values.items():
            if isinstance(value, Mapping) and value and not set(value) & set(_RANGE):
                yield from entries(value, f"{prefix}{key}.")
            else:
                yield f"{prefix}{key}", value

    return replace(table, values=dict(entries(table.values, "")))


def _read_values(
    table: Settings, known: Known, *, besides: Iterable[str] = ()
) -> dict[str, Setting]:
    """One checked value for each key. Keys in `besides` are allowed, and left to the caller."""
    table.allow([*known, *besides])
    return {key: _read_value(table, key, known) for key in table.values if key in known}


def _read_value(table: Settings, key: str, known: Known) -> Setting:
    if words := _words(known, key):
        return table.text(key, choices=words)
    # Each model that has this parameter gives it a range of its own.
    return [
        limits.read(table, key) for limits in known[key] if isinstance(limits, PolicyParameter)
    ][0]


def _words(known: Known, key: str) -> list[str]:
    return [item for item in known[key] if isinstance(item, str)]


def read_axes(table: Settings, known: Known) -> Axes:
    """A list of checked values for each key. Numbers come in rising order."""
    table = _flatten(table).allow(known)
    axes = {}
    for key, given in table.values.items():
        if _words(known, key):
            values = table.texts(key)
        elif isinstance(given, Mapping):
            values = _steps(table.table(key))
        else:
            values = tuple(sorted(table.numbers(key)))
        if not values or len(set(values)) < len(values):
            raise table.error(key, "must list at least one value, and none twice.")
        for value in values if _words(known, key) else (values[0], values[-1]):
            _read_value(replace(table, values={key: value}), key, known)
        axes[key] = values
    return axes


def _steps(table: Settings) -> tuple[float, ...]:
    table.allow(_RANGE)
    first, last, step = (table.number(key) for key in _RANGE)
    if step <= 0 or last < first:
        raise table.error("by", "must be above 0, and 'to' must not be below 'from'.")
    count = (last - first) / step
    if count > MAX_CELLS:
        raise table.error("by", f"gives more than {MAX_CELLS:,} values.")
    # Rounded, so that three steps of 0.1 are the 0.3 that a user will look for.
    return tuple(float(f"{first + step * i:.12g}") for i in range(math.floor(count + 1e-9) + 1))


def _refuse_senseless(policy: Policy, rules: set[str]) -> None:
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


def _refuse_unused(policy: Policy, rules: set[str]) -> None:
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


def _refuse_too_large(policy: Policy) -> None:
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
