import json
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from spr.cli.app import app
from spr.policy import presets

SAMPLE = Path(__file__).parents[1] / "policy" / "format1.toml"


def spr(*arguments):
    return CliRunner().invoke(app, ["policy", *map(str, arguments)])


def test_a_preset_written_out_gives_the_same_json(tmp_path):
    options = ("--rates", "0.1,0.3", "--runs", 300, "--seed", 2, "--json")
    document = json.loads(spr("sands2022", *options).stdout)
    assert document["format"] == 1
    assert [row["rate"] for row in document["rows"]] == [0.1, 0.3]
    assert document["rows"][1]["persistence"] == pytest.approx(0.25, abs=0.1)
    assert document["rows"][0]["mean_total_yield"] == pytest.approx(14_428, rel=0.03)

    file = tmp_path / "mine.toml"
    assert spr("sands2022", "--write", file).exit_code == 0
    assert json.loads(spr(file, *options).stdout)["rows"] == document["rows"]
    file.write_text("edited")
    assert spr("sands2022", "--write", file).exit_code == 2
    assert file.read_text() == "edited"


def test_the_frozen_sample_runs_and_its_text_stays_text(tmp_path):
    result = spr(SAMPLE, "--out", tmp_path)
    assert result.exit_code == 0, result.output
    assert "A [bold]note[/bold]." in result.stdout
    page = (tmp_path / "report.html").read_text()
    assert "&lt;b&gt;turkeys" in page and "<b>turkeys" not in page
    for text in ("=few $x$", "_many"):
        assert text in (tmp_path / "figures" / "yield.svg").read_text()
    drawn = {path.stem for path in tmp_path.glob("figures/*.png")}
    assert drawn == {"course", "risk_by_year", "yield", "risk_and_yield", "decision_map"}
    assert pd.read_csv(tmp_path / "rows.csv")["package"][0] == "'=few $x$"
    document = json.loads((tmp_path / "policy.json").read_text())
    sizes = {"rows": 12, "best": 4, "by_year": 96, "near_optimal": 6, "ranks": 12}
    assert {name: len(document[name]) for name in sizes} == sizes
    assert len(document["sensitivity"]) == 48


def test_with_no_argument_it_lists_the_presets():
    assert [line.split()[0] for line in spr().stdout.splitlines()] == list(presets())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sands2022", "--rates", "10,20"], "20% is 0.2"),
        (["sands2022", "--rates", "0.1;0.2"], "--rates must be numbers"),
        (["sands2022", "--rates", "nan"], "'rates' must be"),
        (["sands"], "Did you mean 'sands2022'"),
        (["absent.toml"], "absent.toml: cannot be read"),
        (["grand-alabama", "--rates", "0.1"], "rates alone cannot be compared"),
        (["outlook"], "--fit"),
        (["--runs", "5"], "name a preset"),
        (["sands2022", "--write", "x.toml"], "no other option"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(tmp_path, arguments, message):
    result = spr(*arguments, "--out", tmp_path / "out")
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert not (tmp_path / "out").exists()


def test_a_newer_file_is_refused(tmp_path):
    (tmp_path / "new.toml").write_text("format = 2")
    assert "Upgrade spr" in spr(tmp_path / "new.toml").stderr


def test_overflow_exits_with_3_and_still_reports(tmp_path):
    file = tmp_path / "boom.toml"
    file.write_text(
        'format = 1\nyears = 100\nmodel = {name = "bobwhite", density_slope = 0, clutch = 40}\n'
        'decision = {maximize = ["mean_yield"]}'
    )
    result = spr(file, "--rates", "0.1,0.2", "--json", "--out", tmp_path / "out")
    assert result.exit_code == 3
    assert json.loads(result.stdout)["rows"][0]["mean_yield"] is None
    assert "Not to be trusted" in (tmp_path / "out" / "report.html").read_text()
