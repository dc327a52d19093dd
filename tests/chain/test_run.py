"""`spr run`: docs/tutorials/next-season.md as it is written, and studies that go wrong."""

import inspect
import json
import re
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import spr
from spr.chain.steps import _KEYS
from spr.cli.app import app
from tests.report.figures import render_only

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests" / "reconstruction" / "data" / "two-age"


@pytest.mark.long
def test_the_tutorial(tmp_path, monkeypatch):
    render_only(monkeypatch)
    monkeypatch.chdir(shutil.copytree(ROOT / "examples" / "check_station", tmp_path / "work"))
    page = (ROOT / "docs/tutorials/next-season.md").read_text(encoding="utf-8")
    assert Path("season.toml").read_text() in page
    first, second = (shlex.split(line) for line in re.findall(r"^spr (.*)", page, flags=re.M))
    done = CliRunner().invoke(app, first, catch_exceptions=False)
    assert done.exit_code == 0, done.stderr

    quotas = pd.read_csv("season/outlook_largest.csv").set_index("region")["value"]
    told = {name: int(value) for name, value in re.findall(r"^\| (\w+) \| (\d+) \|", page, re.M)}
    assert quotas.to_dict() == pytest.approx(told, rel=0.1)
    # The generator's jakes fall by 15% for each inch of the rain of the year before.
    slopes = pd.read_csv("season/weather_averaged.csv").query("term == 'MayDP'")
    assert len(slopes) == 3 and (slopes["estimate"] < 0).all()
    assert len(pd.read_csv("season/outlook_next_recruits.csv")) == 3
    assert set(pd.read_csv("season/density.csv")["unit"]) == {"square mile"}
    report = Path("season/report.html").read_text(encoding="utf-8")
    for words in ("The coming seasons", "The population", "MayDP", "synthetic_records_2019"):
        assert words in report
    ids = re.findall(r' id="([^"]+)"', report)
    assert len(ids) == len(set(ids))

    done = CliRunner().invoke(app, [*second, "--json"], catch_exceptions=False)
    assert done.exit_code == 0, done.stderr
    assert {row["control"] for row in json.loads(done.stdout)["largest"]} == {"effort"}


def study(folder, steps, harvest=True):
    files = {name: DATA / f"{name}.csv" for name in ["harvest"] * harvest + ["telemetry"]}
    data = "\n".join(f"{name} = '{file}'" for name, file in files.items())
    (folder / "study.toml").write_text(f"format = 1\n[data]\n{data}\n{steps}")
    return folder / "study.toml"


@pytest.mark.long
def test_later_steps_use_the_chosen_fit_and_one_that_stops_loses_nothing(tmp_path, monkeypatch):
    render_only(monkeypatch)
    file = study(
        tmp_path,
        "[select]\ntry_vulnerability = '1'\ntry_survival = '1'\n"
        "[diagnose]\npeels = 0\njitters = 0\nreplicates = 0\n"
        "[density]\nstate_space = false\n[outlook]\nregion = 'North'",
    )
    done = CliRunner().invoke(app, ["run", str(file), "--out", str(tmp_path / "out")])
    assert done.exit_code == 2 and "[outlook] could not run" in done.stderr, done.output
    document = json.loads((tmp_path / "out" / "run.json").read_text())
    chosen = document["select"]["chosen"][0]["model"]
    assert "none" in chosen.values() and not document["trusted"] and "density" in document
    assert document["fit"]["model"] == document["diagnose"]["fit"]["model"] == chosen
    assert "Incomplete." in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    # The other commands read the same file, and leave its steps alone.
    assert spr.reconstruct(file).model == spr.Model()


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ("[outlook]\nyear = 3", "Did you mean 'years'"),
        ("[outlook]\nbelow = true", "'outlook.below' must be a number, a share"),
        ("[outlook]\nnext_recruits = 'weather'", r"needs a \[weather\] table"),
        ("[weather]\nweather = ['absent.csv']", "absent.csv: does not exist"),
        ("[weather]\nnormal = 1991", "must be two years"),
        ("[tally]\nrecords = 'a.csv'", r"\[tally\] counts it"),
    ],
)
def test_faults_are_found_before_any_fitting(tmp_path, steps, message):
    with pytest.raises(spr.InputError, match=message):
        spr.run(study(tmp_path, steps))


def test_a_fit_alone_cannot_count_records(tmp_path):
    with pytest.raises(spr.InputError, match="begin with `spr run`"):
        spr.reconstruct(study(tmp_path, "[tally]\nrecords = 'a.csv'", harvest=False))


@pytest.mark.parametrize("step", _KEYS)
def test_every_key_is_an_argument_of_its_step(step):
    function = spr.project if step == "outlook" else getattr(spr, step)
    assert set(_KEYS[step]) <= set(inspect.signature(function).parameters)
