"""Whole commands. All of them fit Missouri's model, so that it is compiled once."""

import hashlib
import json
import runpy
import shutil
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

import spr
from spr.cli.app import app
from spr.datasets import missouri
from tests.reconstruction.views.made_up import geojson
from tests.report.parsed import Parsed

DATA = missouri()
CAVEAT = "no independent confirmation"


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def study():
    return shutil.copytree(DATA.study.parent, Path("data")) / "study.toml"


def test_the_demo_prints_and_writes_the_same_numbers():
    done = run("demo")
    assert done.exit_code == 0 and CAVEAT in done.stdout
    assert "There were about" in done.stdout.split("\n\n")[1] and "sd_c" not in done.stdout
    assert "In short: There were about 16,000" in done.stderr.splitlines()[-2]
    folder = Path("spr-demo")
    saved = spr.load(folder / "fit.json").abundance["estimate"]
    page = Parsed((folder / "report.html").read_text(encoding="utf-8"))
    assert len(saved) == 15 and CAVEAT in page.text
    assert all(f"{n:,.0f}" in done.stdout and f"{n:,.0f}" in page.text for n in saved)
    sheet = pd.read_excel(folder / "fit.xlsx", sheet_name="abundance", engine="openpyxl")
    for table in (pd.read_csv(folder / "abundance.csv"), sheet):
        assert table["estimate"].tolist() == pytest.approx(saved.tolist(), rel=1e-12)
    assert ["1996", "626", "2,703", "6.9298"] in page.rows
    assert hashlib.sha256(DATA.study.with_name("harvest.csv").read_bytes()).hexdigest() in page.text
    assert {"abundance.png", "abundance.svg"} <= {p.name for p in (folder / "figures").iterdir()}


def test_json_alone_writes_nothing_and_agrees_with_tmb(tmp_path):
    done = run("demo", "--json", "--variance", "ml")
    document = json.loads(done.stdout, parse_constant=pytest.fail)
    (fit,) = document["fits"]
    assert (done.exit_code, document["format"], fit["status"]) == (0, 1, "converged")
    assert fit["objective"] == pytest.approx(88.73348, abs=0.01)
    assert fit["abundance"][0]["estimate"] == pytest.approx(12740.6, rel=0.002)
    assert fit["abundance"][0]["se"] == pytest.approx(2377.2, rel=0.02)
    assert CAVEAT in done.stderr and list(tmp_path.iterdir()) == []


def test_a_european_export_gives_the_same_answer(study):
    DATA.harvest.drop(columns="effort").to_excel("kill.xlsx", sheet_name="Spring", index=False)
    effort = DATA.harvest[["year", "effort"]].rename(columns={"effort": "Journées"})
    effort.to_csv("days.csv", sep=";", decimal=",", encoding="cp1252", index=False)
    study.write_text(study.read_text().replace('"harvest.csv"', '"../kill.xlsx"'))
    done = run("fit", study, "--effort", "days.csv", "--columns", "effort=Journées", "--json")
    expected = json.loads(run("demo", "--json").stdout)["fits"][0]["abundance"]
    assert json.loads(done.stdout)["fits"][0]["abundance"] == expected


def test_with_useless_auxiliary_data_there_is_a_report_but_no_abundance(study):
    assert run("fit", study, "--out", "out").exit_code == 0
    DATA.harvest_rate.assign(se=0.9).to_csv("vague.csv", index=False)
    done = run("fit", study, "--harvest-rate", "vague.csv", "--out", "out")
    assert done.exit_code == 3
    assert "No estimates" in done.stdout and "not to be trusted" in done.stderr
    assert pd.read_csv("out/abundance.csv")["estimate"].isna().all()
    assert "No estimates" in Path("out/report.html").read_text(encoding="utf-8")
    assert not list(Path("out").rglob("*.png"))


def test_one_bad_region_does_not_stop_the_rest(study):
    names = ["=1+1", "[red]<b>../North", "empty"]
    for name in ("harvest", "removals"):
        table = pd.concat(getattr(DATA, name).assign(region=region) for region in names)
        if name == "harvest":
            table.loc[table["region"] == "empty", ["juvenile", "adult"]] = 0
        table.to_csv(study.with_name(f"{name}.csv"), index=False)
    done = run("fit", study, "--out", "out")
    assert done.exit_code == 3 and names[1] in done.stdout and "No total" in done.stdout
    status = pd.read_csv("out/status.csv").set_index("region")["status"]
    assert status["'=1+1"] == status[names[1]] == "converged" != status["empty"]
    assert openpyxl.load_workbook("out/fit.xlsx").sheetnames[0] == "overview"
    cells = [c for sheet in openpyxl.load_workbook("out/fit.xlsx") for row in sheet for c in row]
    assert {cell.data_type for cell in cells if cell.value == "=1+1"} == {"s"}
    assert len(list(Path("out/figures/regions").iterdir())) == 4


def test_a_map_comes_from_the_study_file_or_a_flag_and_must_match(study):
    for name in ("harvest", "removals"):
        table = pd.concat(getattr(DATA, name).assign(region=region) for region in "AB")
        table.to_csv(study.with_name(f"{name}.csv"), index=False)
    study.with_name("units.geojson").write_text(json.dumps(geojson("AB")))
    study.write_text('map = "units.geojson"\n' + study.read_text())
    assert "Boundaries are from units.geojson" in spr.run(study).report()
    assert "from a map" in spr.reconstruct(study, map=geojson("BA")).report()
    Path("wrong.geojson").write_text(json.dumps(geojson("AC")))
    for command in ("fit", "run"):
        done = run(command, study, "--map", "wrong.geojson", "--out", "out")
        assert (done.exit_code, done.stdout) == (2, "") and not Path("out").exists()
        assert "wrong.geojson" in done.stderr and "no shape for 'B'. It has 'C'" in done.stderr


def test_an_input_is_never_overwritten(study):
    before = study.with_name("harvest_rate.csv").read_bytes()
    done = run("fit", study, "--out", study.parent)
    assert (done.exit_code, done.stdout) == (2, "") and "overwrite the input" in done.stderr
    assert study.with_name("harvest_rate.csv").read_bytes() == before


def test_the_python_example(capsys):
    runpy.run_path(Path(__file__).parents[2] / "examples" / "missouri.py")
    out = " ".join(capsys.readouterr().out.split())
    assert float(out.split()[-1]) == pytest.approx(0.80, abs=0.03)  # the paper's correlation
    assert CAVEAT in out and CAVEAT in Path("missouri.html").read_text(encoding="utf-8")
    assert Path("missouri.png").read_bytes().startswith(b"\x89PNG")
