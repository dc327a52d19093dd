import copy
import re
import tomllib
from pathlib import Path

import pytest

from spr._core.errors import InputError
from spr.policy import preset, presets, project
from spr.policy.measures import measure_names
from spr.policy.models import MODELS
from spr.policy.reading import read_policy
from spr.policy.rules import RULE_PARAMETERS
from spr.tables import Settings, read_toml

BASE = {"years": 5, "model": {"name": "bobwhite"}, "alternatives": {"rate": [0.1]}}
NORMAL = {"distribution": "normal", "sd": 0.1}
UNIFORM = {"distribution": "uniform", "low": 1, "high": 2}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"alternatives": {"rate": [20]}},
            "'alternatives.rate' must be from 0 to 1, not 20. It is",
        ),
        ({"alternatives": {"rate": [-0.1, 0.1]}}, "'alternatives.rate' must be from 0 to 1"),
        ({"alternatives": {"rate": [0.1, 0.1]}}, "none twice"),
        ({"alternatives": {"rate": []}}, "at least one"),
        ({"alternatives": {"rate": [float("nan")]}}, "list of numbers"),
        ({"alternatives": {"rate": {"from": 0, "to": 1, "by": 0}}}, "'alternatives.rate.by'"),
        ({"alternatives": {"rate": {"from": 0, "to": 1, "by": 1e-12}}}, "more than"),
        ({"alternatives": {"rates": [0.1]}}, "Did you mean 'rate'"),
        ({"alternatives": {}}, "'rate' has no value"),
        ({"model": {"name": "bobwite"}}, "Did you mean 'bobwhite'"),
        ({"model": {"name": "bobwhite", "nest_mortality": 1.2}}, "'model.nest_mortality' must"),
        ({"model": {"name": "bobwhite", "start_adults": -1}}, "'model.start_adults' must be at"),
        ({"model": {"name": "McGhee", "capacity": 0}}, "'model.capacity' must be at least"),
        ({"model": {"name": "Alabama"}}, "rates alone cannot be compared"),
        ({"model": {"name": "reconstruction"}}, "--fit"),
        ({"scenarios": {"model": ["BH"]}}, "'model.name' must be left out"),
        ({"scenarios": {"rate": [0.2]}}, "both [scenarios] and [alternatives]"),
        ({"rule": {"name": "restricted"}}, "'permits' has no value"),
        ({"rule": {"permits": 5}}, "no effect unless the rule is 'restricted'"),
        ({"rule": {"name": "spring-threshold"}}, "needs a spring hunt"),
        ({"packages": {"a": {}, "b": {"rule": "closure"}}}, "no value for the package 'b'"),
        ({"process_noise": {"clutch": {**NORMAL, "sd": -1}}}, "'process_noise.clutch.sd'"),
        ({"process_noise": {"clutch": {**NORMAL, "autocorrelation": 1}}}, "autocorrelation' must"),
        ({"process_noise": {"clutch": {**NORMAL, "same_draws_as": "x"}}}, "another entry"),
        ({"process_noise": {"clutch": {**NORMAL, "distribution": "logit-normal"}}}, "probability"),
        ({"process_noise": {"nest_mortality": UNIFORM}}, "'process_noise.nest_mortality.high'"),
        ({"process_noise": {"clutch": UNIFORM}, "scenarios": {"clutch": [9]}}, "has no effect"),
        ({"parameter_draws": {"clutch": {**NORMAL, "autocorrelation": 0.5}}}, "unknown key"),
        ({"implementation_error": {"clutch": NORMAL}}, "unknown key"),
        ({"measures": {"from_year": 6}}, "'measures.from_year' must be at most 5"),
        ({"decision": {"maximize": ["persistence"]}}, "'decision.maximize' cannot be"),
        ({"decision": {"maximize": []}}, "at least one"),
        ({"decision": {"maximize": ["yield_cv"], "ranks": True}}, "one run has no yield_cv"),
        ({"value": {"axes": {"yield": [0, 1]}, "values": [1, 2, 3]}}, "must be 2 numbers"),
        ({"value": {"axes": {"yield": [1, 0]}, "values": [1, 2]}}, "each above the one before"),
        (
            {
                "sensitivity": {
                    "parameters": ["nest_mortality"],
                    "change": 0.9,
                    "measure": "yield_sd",
                }
            },
            "would take nest_mortality to 1.1685",
        ),
        ({"starts": {"adults": {"from": 0, "to": 2e6, "by": 2}}}, "the limit is 1,000,000"),
        ({"years": 0}, "'years' must be at least 1"),
        ({"format": 2}, "Upgrade spr"),
    ],
)
def test_refusals_name_the_cause(changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        project({**BASE, **changes})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rates": [1.5]}, "^'rates' must be from 0 to 1"),
        ({"runs": 0}, "^'runs' must be at least 1"),
        ({"seed": -1}, "^'seed'"),
        ({"below": -5}, "^'below'"),
        ({"efforts": [1]}, "starts from a reconstruction"),
        ({"workers": 0}, "workers"),
    ],
)
def test_options_are_refused_under_their_own_names(options, message):
    with pytest.raises(InputError, match=message):
        project("sands2022", **options)


def test_a_value_of_the_wrong_kind_anywhere_is_an_input_error():
    sample = read_toml(Path(__file__).with_name("format1.toml")).values

    def places(table, path=()):
        for key, value in table.items():
            yield (*path, key)
            yield from places(value, (*path, key)) if isinstance(value, dict) else ()

    refused = 0
    for *tables, key in places(sample):
        for wrong in ("x", -1, True, [], ["x"], [[1], [1, 2]], {}, {"x": 1}, float("inf")):
            table = settings = copy.deepcopy(sample)
            for name in tables:
                table = table[name]
            table[key] = wrong
            try:
                read_policy(Settings(settings))
            except InputError:
                refused += 1
    assert refused > 600


def test_every_preset_reads_and_options_leave_it_alone():
    for name in presets().keys() - {"outlook"}:
        assert read_policy(Settings(preset(name))).source
    policy = preset("sands2022-sensitivity")
    result = project(policy, rates=[0.1])
    assert policy == preset("sands2022-sensitivity")
    assert project(result.settings).rows.equals(result.rows)


def test_the_manual_s_policy_reads():
    page = (Path(__file__).parents[2] / "docs/reference/policy-file.md").read_text("utf-8")
    first, _, *more = re.findall(r"```toml\n(.*?)```", page, re.S)
    policy = read_policy(Settings(tomllib.loads("".join([first, *more]))))
    assert policy.alternatives == {"permits": tuple(range(0, 401, 50))}


def test_the_manual_names_every_preset_parameter_and_measure():
    text = "".join(
        page.read_text("utf-8")
        for pattern in ("*/policy*.md", "how-to/outlook.md")
        for page in (Path(__file__).parents[2] / "docs").glob(pattern)
    )
    asked = ["goal", "quasi_extinction", "poor_year", "utility_threshold"]
    measures = measure_names([], [*asked, "closures", "value", "deterministic"])
    names = {name for model in MODELS.values() for name in (*model.parameters, *model.outputs)}
    names |= {*presets(), *MODELS, *RULE_PARAMETERS, *measures}
    assert [name for name in sorted(names) if f"`{name}`" not in text] == []
