"""Read and check each table of a policy file."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from spr._core.settings import Settings
from spr.policy.measures import LEVELS, NOT_PER_RUN, measure_names, output_names
from spr.policy.models import MODELS, START, PolicyModel, reconstructed
from spr.policy.parameters import LARGEST, PolicyParameter
from spr.policy.reading import refusals
from spr.policy.reading.axes import Known, flatten, read_axes, read_values
from spr.policy.reading.levels import differs_by_region
from spr.policy.rules import RULE_PARAMETERS, RULES
from spr.policy.specification import (
    FORMAT,
    MAX_RUNS,
    MAX_YEARS,
    PACKAGE,
    Axes,
    Decision,
    Policy,
    Sensitivity,
)
from spr.policy.surface import read_surface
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


def read_policy(file: Settings, start: reconstructed.Start | None = None) -> Policy:
    """Check every key. `start` is for the model that is made from a reconstruction."""
    file.allow(_KEYS)
    if file.integer("format", FORMAT, minimum=1) > FORMAT:
        raise file.error("format", f"is newer than the {FORMAT} that this spr reads. Upgrade spr.")
    models, model_axis = _read_models(file, start)
    biology = _ranges(model.parameters for model in models.values())
    controls = _ranges(model.controls for model in models.values())
    managed = controls | _ranges([RULE_PARAMETERS])
    levels = _ranges([LEVELS])
    noises = _read_uncertainty(file, biology, controls)
    choices: Known = {"rule": list(RULES), **managed, **biology, **_noise_settings(noises)}

    rule, measures = file.table("rule"), file.table("measures")
    model_keys = reconstructed.KEYS if model_axis == "region" else ()
    if model_axis == "region" and differs_by_region(measures):
        # Each region's sampler then scales a level of 1 to its own.
        measures = replace(measures, values={**measures.values, "quasi_extinction": 1})
        if "quasi_extinction" in file.table("scenarios"):
            raise measures.error("quasi_extinction", "has no effect: [scenarios] lists it too.")
    values = {
        model_axis: next(iter(models)),
        "rule": rule.text("name", "proportional", choices=RULES),
        **read_values(file.table("model"), biology, besides=["name", *model_keys]),
        **read_values(rule, managed, besides=["name"]),
        **read_values(measures, levels, besides=["from_year", "by_year"]),
    }
    named: Known = {"model": list(MODELS)} if model_axis == "model" else {}
    scenarios = read_axes(file.table("scenarios"), {**named, **choices, **levels})
    if model_axis == "region" and len(models) > 1:
        scenarios = {"region": tuple(models), **scenarios}
    listed = file.table("packages")
    packages = {name: read_values(flatten(listed.table(name)), choices) for name in listed.values}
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
    asked = {*values, *scenarios} & set(LEVELS)
    asked |= {"closures"} if rules != {"proportional"} else set()
    asked |= {"value"} if "value" in file else set()
    asked |= set() if sampled else {"deterministic"}
    names = measure_names(models.values(), asked)
    shared = [set(output_names(model)) for model in models.values()]
    years = file.integer("years", minimum=1, maximum=MAX_YEARS)
    runs = file.integer("runs", 1 if starts else 10_000, minimum=1, maximum=MAX_RUNS)
    policy = Policy(
        file=file,
        title=file.text("title", "Harvest policy"),
        source=file.text("source", ""),
        notes=file.texts("notes", ()),
        years=years,
        runs=runs if sampled else 1,
        seed=file.integer("seed", 1, minimum=0, maximum=2**63 - 1),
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
    refusals.refuse_senseless(policy, rules)
    refusals.refuse_unused(policy, rules)
    refusals.refuse_too_large(policy)
    return policy


def _read_models(
    file: Settings, start: reconstructed.Start | None
) -> tuple[dict[str, PolicyModel], str]:
    table, scenarios = file.table("model"), file.table("scenarios")
    if "model" in scenarios and "name" not in table:
        names = read_axes(_only(scenarios, "model"), {"model": list(MODELS)})["model"]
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


def _only(table: Settings, key: str) -> Settings:
    return Settings({key: table.values[key]}, table.file, table.prefix)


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
    values: Mapping[str, Any], scenarios: Axes, alternatives: Axes, packages: Mapping[str, Any]
) -> set[str]:
    listed = scenarios.get("rule") or alternatives.get("rule")
    of_packages = [package.get("rule", values["rule"]) for package in packages.values()]
    return set(listed or of_packages or [values["rule"]])


def _read_names(table: Settings, key: str, known: Iterable[str]) -> tuple[str, ...]:
    return read_axes(_only(table, key), {key: list(known)})[key] if key in table else ()


def _read_decision(
    table: Settings, measures: list[str], scenarios: Axes, alternatives: Axes, choices: Known
) -> Decision:
    table.allow(["maximize", "at_least", "at_most", "search", "near_optimal", "across", "ranks"])
    if table.values and "maximize" not in table:
        raise table.error("maximize", "is missing. It must list the measures to make largest.")
    if "across" in table and not (scenarios and "near_optimal" in table):
        raise table.error("across", "needs [scenarios] and 'near_optimal'.")
    limits: Known = {name: [PolicyParameter(low=-LARGEST)] for name in measures}
    search = read_axes(table.table("search"), choices)
    for key in search:
        if key not in alternatives:
            raise table.error(f"search.{key}", "must also be listed under [alternatives].")
    decision = Decision(
        maximize=_read_names(table, "maximize", measures),
        at_least=read_values(table.table("at_least"), limits),
        at_most=read_values(table.table("at_most"), limits),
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
    table = file.table("sensitivity").allow(["parameters", "change", "measure"])
    table.texts("parameters")  # required
    return Sensitivity(
        _read_names(table, "parameters", parameters),
        PolicyParameter(low=1e-6, high=1).read(table, "change"),
        table.text("measure", choices=measures),
    )
