"""The tutorials, run as they are written, with their figures checked against what comes out.

tests/chain/test_run.py runs the one of `spr run`, next-season.md.
"""

import os
import re
import runpy
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import spr
from spr.cli.app import app

pytestmark = pytest.mark.long

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$|^\|.*?\n\|-.*?\n((?:\|[^\n]*\n)+)", re.M | re.S)


def figures(text):
    return re.findall(r"[-+]?\d(?:[\d,.]*\d)?%?", text)


class Page:
    """A page whose commands are run, and whose blocks and tables are checked, in their order."""

    def __init__(self, name):
        self.text = (ROOT / "docs" / name).read_text("utf-8")
        self.prose = " ".join(BLOCK.sub("", self.text).split())
        self.printed, self.given = "", {"95%"}
        for language, block, rows in BLOCK.findall(self.text):
            if rows:
                self._check_table(rows)
            else:
                checks = {"sh": self._run, "text": self._check_quote}
                checks.get(language, self._check_file)(block)

    def _run(self, block):
        self.printed = ""
        self.given.update(figures(block))
        for line in block.replace("\\\n", "").splitlines():
            program, *words = shlex.split(line)
            if program == "cd":
                os.chdir(shutil.copytree(ROOT / words[0], "work"))
            else:
                done = CliRunner().invoke(app, words, catch_exceptions=False)
                assert done.exit_code == 0, done.stderr
                self.printed += done.stdout + done.stderr

    def _check_file(self, block):
        files = [file.read_text() for kind in ("*.csv", "*.toml") for file in Path().glob(kind)]
        assert any(set(block.splitlines()) <= set(file.splitlines()) for file in files), block

    def _check_quote(self, block):
        assert f" {' '.join(figures(block))} " in f" {' '.join(figures(self.printed))} ", block

    def _check_table(self, rows):
        """A row's figures are printed in that order, on a line that begins with its name."""
        for name, cells in re.findall(r"^\| (.*?) \|(.*)", re.sub(r"`.*?`", "", rows), re.M):
            if wanted := figures(re.sub(r"\]\(.*?\)", "", cells)):
                lines = re.findall(rf"^\s*{re.escape(name)}\b.*", self.printed, re.M)
                found = (iter(figures(line)) for line in lines)
                assert any(all(figure in line for figure in wanted) for line in found), (
                    name,
                    lines,
                )

    def says(self, *phrases):
        """The prose has these phrases, and no other figure but years and the commands' own."""
        rest = self.prose
        for phrase in phrases:
            assert phrase in rest
            rest = rest.replace(phrase, "")
        rest = re.sub(r"\]\(.*?\)|\b20\d\d\b|\b\d\. ", "", rest)
        assert set(figures(rest)) <= self.given


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def with_truth(**names):
    truth = pd.read_csv("synthetic_truth.csv").rename(columns=names)
    both = pd.read_csv("results/abundance.csv").merge(truth)
    return both.assign(
        held=both["abundance"].between(both["lower"], both["upper"]),
        errors_off=(both["estimate"] - both["abundance"]).abs() / both["se"],
    )


def test_deer():
    page = Page("tutorials/deer.md")
    assert Path("study.toml").read_text() in page.text

    both = with_truth(unit="region", deer="abundance")
    last, ridge = both.query("year == 2024").set_index("region"), both.query("region == 'Ridge'")
    does = pd.read_csv("synthetic_collars.csv").query("unit == 'Ridge' and sex == 'doe'")
    usual = -np.expm1(-runpy.run_path("generate.py")["HAZARD"][0, -1])
    page.says(
        "the true herds were {:,}, {:,} and {:,}".format(*last["abundance"]),
        f"shot {does['harvested'].sum() / does['at_risk'].sum():.0%} of Ridge's collared does",
        f"a usual rate of {usual:.0%}",
        f"average {1 - (ridge['estimate'] / ridge['abundance']).mean():.0%} too low",
        f"misses the truth in {(~ridge['held']).sum()} of the {len(ridge)} years",
    )

    # `spr run` gives in one report what the separate commands gave.
    table = pd.read_excel("season/run.xlsx").set_index("region")
    told = re.findall(r"^\| (Pines|Ridge|River) \| (.*) \|$", page.text, re.M)
    assert len(told) == 9
    for (unit, fit), (_, advice) in zip(told[:3], told[3:6], strict=True):
        found = table.loc[unit, ["estimate", "recent_harvest", "goal", "quota", "tags"]]
        numbers = [float(cell.replace(",", "")) for cell in figures(fit)[:1] + figures(advice)]
        assert list(found) == pytest.approx(numbers, rel=0.05)
    assert last["abundance"][table.index].between(table["lower"], table["upper"]).all()
    assert table.loc["River", "goal"] == pytest.approx(40 * 45)
    assert Path("season/figures/advise/map-tags.png").exists()

    # The run's folder can be advised on, and a run may count the records itself.
    again = spr.advise("season", goals="goals.csv", floor="70% of goal").advice
    study = re.sub(r"^harvest = .*\n", "", Path("study.toml").read_text(), flags=re.M)
    Path("records.toml").write_text(study + '[tally]\nrecords = "synthetic_records.csv"\n')
    for advice in (again, spr.run("records.toml").advise.advice):
        assert list(advice["quota"]) == list(table.loc[advice["region"], "quota"])


def test_moose():
    page = Page("tutorials/moose.md")
    assert Path("study.toml").read_text() in page.text

    both = with_truth()
    first, last = both["abundance"].iloc[[0, -1]]
    page.says(f"from {first:,} to {last:,}, a fall of {1 - last / first:.0%}")
    assert len(both) == 20 and both["held"].all() and (both["errors_off"] < 3).all()
    assert "harvests have moved apart" in " ".join(page.printed.split())
    assert (pd.read_csv("results/downing.csv")["estimate"] < both["abundance"])[:-1].all()
    sources = pd.read_csv("results/fitted.csv")["source"].value_counts()
    assert (sources["abundance"], sources["ratios"]) == (5, 20)
    assert "synthetic" in Path("results/report.html").read_text("utf-8")


def test_reindeer():
    page = Page("tutorials/counts-and-totals.md")
    both = with_truth(animals="abundance")
    page.says(f"in 2023 was {both['abundance'].iloc[-1]:,}")
    assert len(both) == 14 and both["held"].all()
    assert spr.load("results/fit.json").summary().split("\n\n")[1] in " ".join(page.text.split())


def test_counting_turkey_records():
    Page("how-to/tally.md")
    both = with_truth()
    assert len(both) == 36 and (both["errors_off"] < 3).all()
    assert "synthetic" in Path("results/report.html").read_text("utf-8")
