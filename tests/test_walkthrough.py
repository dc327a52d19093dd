"""docs/tutorials/records-to-report.md, run as it is written."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pandas as pd
from typer.testing import CliRunner

from spr.cli.app import app

ROOT = Path(__file__).parents[1]
EXAMPLE = ROOT / "examples" / "check_station"


def test_the_generator_makes_files_like_the_committed_ones(tmp_path):
    runpy.run_path(EXAMPLE / "generate.py")["main"](tmp_path)

    # Only the layout: NumPy does not promise the same draws in every version.
    def headers(folder):
        return {file.name: file.read_text().split("\n")[0] for file in folder.glob("synthetic_*")}

    assert len(headers(tmp_path)) == 8 and headers(tmp_path) == headers(EXAMPLE)


def test_from_records_to_report(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(EXAMPLE, tmp_path / "work"))
    page = (ROOT / "docs/tutorials/records-to-report.md").read_text(encoding="utf-8")
    commands = re.findall(r"^spr (.*)", page.replace("\\\n", ""), flags=re.M)
    assert [command.split()[0] for command in commands] == ["tally", "fit"]
    for command in commands:
        done = CliRunner().invoke(app, shlex.split(command), catch_exceptions=False)
        assert done.exit_code == 0, done.stderr

    truth = pd.read_csv("synthetic_truth.csv")
    both = pd.read_csv("results/abundance.csv").merge(truth, on=["region", "year"])
    assert len(both) == 36
    assert ((both["estimate"] - both["abundance"]).abs() < 3 * both["se"]).all()
    assert "synthetic" in Path("results/report.html").read_text(encoding="utf-8")
