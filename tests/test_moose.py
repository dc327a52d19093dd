"""docs/tutorials/moose.md, run as it is written."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pandas as pd
from typer.testing import CliRunner

from spr.cli.app import app

ROOT = Path(__file__).parents[1]
EXAMPLE = ROOT / "examples" / "moose"


def test_the_generator_makes_files_like_the_committed_ones(tmp_path):
    runpy.run_path(EXAMPLE / "generate.py")["main"](tmp_path)
    for file in EXAMPLE.glob("synthetic_*"):
        made, kept = pd.read_csv(tmp_path / file.name), pd.read_csv(file)
        pd.testing.assert_frame_equal(made.isna(), kept.isna())


def test_from_surveys_to_report(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(EXAMPLE, tmp_path / "work"))
    page = (ROOT / "docs/tutorials/moose.md").read_text(encoding="utf-8")
    assert Path("study.toml").read_text() in page
    (command,) = re.findall(r"^spr (.*)", page, flags=re.M)
    done = CliRunner().invoke(app, shlex.split(command), catch_exceptions=False)
    assert done.exit_code == 0, done.stderr

    both = pd.read_csv("results/abundance.csv").merge(pd.read_csv("synthetic_truth.csv"))
    assert len(both) == 20
    assert ((both["estimate"] - both["abundance"]).abs() < 3 * both["se"]).all()
    assert (pd.read_csv("results/downing.csv")["estimate"] < both["abundance"])[:-1].all()
    sources = pd.read_csv("results/fitted.csv")["source"].value_counts()
    assert (sources["abundance"], sources["ratios"]) == (5, 20)
    assert "synthetic" in Path("results/report.html").read_text(encoding="utf-8")
