from collections import Counter
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

from spr._core.errors import InputError
from spr.reconstruction.fitting.prepare import prepare
from spr.reconstruction.model import Model
from spr.simulation.monitoring import Monitoring
from spr.simulation.population import Population
from spr.simulation.replicates import draw_replicates
from spr.simulation.study_file import plan_study

ROOT = Path(__file__).parents[2]
FROZEN = Path(__file__).parent / "format1.toml"


def plan(source=None, **options):
    return plan_study(source, options)


def test_the_frozen_format_1_file():
    study = plan(FROZEN)
    assert (study.title, study.seed, study.target_cv) == ("Deer", 3, 0.2)
    grid = [(c.scenario, c.population.variation, c.monitoring.radios) for c in study.cells[::2]]
    assert grid == [("usual", v, r) for v in (0.1, 0.2) for r in (20, 40)] + [("closure", 0.1, 10)]
    matched, simple = study.cells[-2:]
    assert matched.population.closed_years == (5,) and matched.monitoring.aged_fraction == 0.25
    assert matched.model == Model(
        vulnerability="age * sex",
        survival="winter",
        age_groups={"from 1": ["1"], "from 2": ["2", "3", "4"]},
    )
    assert (matched.method, matched.replicates) == ("HT-RE (penalized)", 50)
    assert (simple.method, simple.model.vulnerability, simple.replicates) == ("Too simple", "1", 20)


def test_options_override_the_file():
    study = plan(FROZEN, variation=np.array([0.3]), radios=5, replicates=np.int64(7), variance="ml")
    found = {
        (c.population.variation, c.monitoring.radios, c.replicates, c.model.variance)
        for c in study.cells
    }
    assert len(study.cells) == 4 and found == {(0.3, 5, 7, "ml")}


def test_the_default_is_one_cell_of_the_papers_design():
    (cell,) = plan().cells
    assert (cell.population, cell.monitoring, cell.model) == (Population(), Monitoring(), Model())
    assert plan(model=Model(survival="age")).cells[0].model == Model(survival="age")


def test_the_published_design_is_whole():
    cells = plan("published").cells
    assert len(cells) == (4 + 3) * 2 * (4 * 2 + 1)
    assert set(Counter(cell.method for cell in cells).values()) == {14}
    assert {cell.method for cell in cells if cell.replicates < 1000} == {
        "HT-RE (ML) + catch-effort",
        "AA-RE (ML)",
        "AA-RE (ML) + catch-effort",
    }
    assert {c.population.variation for c in cells if c.scenario != "stable"} == {0.1}


def test_the_fitter_accepts_every_kind_of_simulated_data():
    for cell in plan(ROOT / "benchmarks/capabilities.toml", model="state-space").cells:
        records, _ = draw_replicates(cell.population, cell.monitoring, 1, range(1))
        assert prepare(records, cell.model).anchored.any(), cell.scenario


def test_the_study_file_in_the_manual_loads(tmp_path):
    manual = (ROOT / "docs/how-to/simulation.md").read_text()
    (tmp_path / "study.toml").write_text(manual.split("```toml")[1].split("```")[0])
    assert len(plan(tmp_path / "study.toml").cells) == 8


def test_every_setting_can_be_given_and_is_documented():
    manual = (ROOT / "docs/reference/simulation-settings.md").read_text()
    keys = [item.name for kind in (Population, Monitoring) for item in fields(kind)]
    assert [key for key in keys if f"`{key}`" not in manual] == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variation": -0.1}, "'variation' must be at least 0"),
        ({"variation": [float("nan")]}, "must be a number"),
        ({"radios": []}, "empty list"),
        ({"telemetry_years": 26}, "runs past the last year"),
        ({"replicates": 0}, "at least 1"),
        ({"seed": -1}, "at least 0"),
        ({"target_cv": 15}, "at most 1"),
        ({"model": "htre"}, "Did you mean 'ht-re'"),
        ({"model": ["ht-re", "ht-re"]}, "label"),
        ({"model": ["ht-fe", {"survival": "snow"}]}, "HT-RE.*no variable 'snow'"),
        ({"model": {"joint": True}}, "several regions"),
        ({"population": {"survivl": 0.5}}, "Did you mean 'survival'"),
        ({"population": {"harvest_rate": 40}}, "at most 0.99"),
        ({"population": {"survival": [0.5, 0.6, 0.7]}}, "a list for the 2 ages"),
        ({"population": {"survival": [[0.5, 0.6], [0.7]], "sexes": 2}}, "a list for the 2 ages"),
        ({"population": {"closed_years": [2005]}}, "years run from 1 to 25"),
        ({"population": {"effort": [1, 2]}}, "each of the 25 years"),
        ({"population": {"effort": [0] * 25}}, "no year with a hunt"),
        ({"population": {"variation": 0.2}, "variation": 0.1}, "Keep one"),
        ({"monitoring": {"unaged_years": [1.5]}}, "whole years"),
        ({"monitoring": {"telemetry_regions": 2}}, "more than the 1 regions"),
        ({"region": "north"}, "there is no fit"),
        ({"fit": 3}, "spr.reconstruct"),
        ({"radios": range(200), "variation": np.linspace(0, 1, 200)}, "more than 5,000 cells"),
    ],
)
def test_bad_settings_are_refused_by_name(options, message):
    with pytest.raises(InputError, match=message):
        plan(**options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format = 2", "Upgrade spr"),
        ("format = 1\nreplicate = 5", "Did you mean 'replicates'"),
        ("format = 1\n[[scenario]]\nname = 'a'\n[[scenario]]\nname = 'a'", "earlier scenario"),
        ("format = 1\n[population]\nyears = 2", "'population.years' must be at least 3"),
    ],
)
def test_errors_name_the_file(tmp_path, text, message):
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(InputError, match=f"study.toml: .*{message}"):
        plan(tmp_path / "study.toml")
