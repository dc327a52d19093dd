import json
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from spr.cli.app import app
from spr.production import WeatherResult

ROOT = Path(__file__).parents[2]
BROODS = ROOT / "examples/production/synthetic_broods.csv"
HARVESTS = ROOT / "examples/production/synthetic_harvests.csv"
YEARS = range(2001, 2016)


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*words, code=0):
    result = CliRunner().invoke(app, [str(word) for word in words])
    assert result.exit_code == code, result.output
    return result


def assert_keeps(old, new):
    """Every key of the frozen document is still there, with the same value."""
    if isinstance(old, dict):
        for key in old.keys() - {"version", "sources", "notes", "verdict", "note", "reason"}:
            assert_keeps(old[key], new[key])
    elif isinstance(old, list):
        for pair in zip(old, new, strict=False):  # the frozen lists are cut short
            assert_keeps(*pair)
        assert len(new) >= len(old)
    else:
        assert new == (pytest.approx(old, rel=1e-4, abs=1e-9) if isinstance(old, float) else old)


@pytest.mark.parametrize(
    "words",
    [
        ("weather", BROODS, "--response", "poults_per_hen"),
        ("density", HARVESTS, "--index", "harvest,sightings", "--no-state-space"),
    ],
    ids=lambda words: words[0],
)
def test_format_1(words):
    frozen = ROOT / f"tests/production/data/{words[0]}_format1.json"
    assert_keeps(json.loads(frozen.read_text()), json.loads(run(*words, "--json").stdout))


def test_weather_report_keeps_names_as_text():
    names = {"North": "<b>$\\x$[red]", "Coast": "=1+1", "Ridges": "../up"}
    pd.read_csv(BROODS).replace({"region": names}).to_csv("in.csv", index=False)
    result = run("weather", "in.csv", "--response", "poults_per_hen", "--out", "out")
    assert names["North"] in result.stdout and "Dropped 1996-2009: no Mast" in result.stdout
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;" in page and "<b>$" not in page and "intercept-only model" in page
    assert "'=1+1" in Path("out/models.csv").read_text()
    assert Path("out/figures/fit-up-Mast.svg").exists()


def test_from_sightings_and_noaa_files_to_a_forecast(monkeypatch):
    monkeypatch.setattr(f"{WeatherResult._shown_by}.figures", lambda result: ())
    rng = np.random.default_rng(0)
    rain = rng.uniform(1, 8, (2, 16, 12)).round(2)
    rain[1, 4, 4] = -9.99
    Path("rain").write_text(
        "".join(
            f"360{unit + 1}01{2001 + year}" + "".join(f"{x:7.2f}" for x in rain[unit, year]) + "\n"
            for unit in range(2)
            for year in range(16)
        )
    )
    rows = [
        (f"{year}-07-15", unit, 20, round(rng.normal(90 - 8 * abs(may[year - 2001]), 3)), "N")
        for unit, may in zip("AB", rain[:, :, 4], strict=True)
        for year in YEARS
    ]
    columns = ["Date", "Area", "Hens", "Poults", "Seen.Before"]
    pd.DataFrame([*rows, ("2001-08-01", "A", 1, 900, "Y")], columns=columns).to_csv(
        "seen.csv", index=False
    )
    Path("map.csv").write_text("region,station\nA,3601\nB,3602\n")
    Path("mast.csv").write_text("year,mast\n" + "".join(f"{y},{y % 7}\n" for y in YEARS))
    words = ("weather", "seen.csv", "--broods", "--column", "region=Area", "--weather", "rain")
    assert "--stations" in run(*words, code=2).stderr

    more = ("--stations", "map.csv", "--mast", "mast.csv", "--normal", "2001:2015")
    result = run(*words, *more, "--json", "--out", "out")
    first, second = json.loads(result.stdout)["regions"]
    assert first["importance"][0]["variable"] == "MayDP"
    assert first["forecasts"][0]["year"] == 2016
    assert first["forecasts"][0]["estimate"] == pytest.approx(4.5 - 0.4 * rain[0, 15, 4], abs=0.5)
    assert second["dropped"] == [{"year": 2005, "reason": "no MayDP"}]
    assert "Left out 1 of 31 rows of groups seen before" in result.stderr
    data = pd.read_csv("out/data.csv").query("region == 'A'").set_index("year")
    np.testing.assert_allclose(data.MayDP, rain[0, :, 4] - rain[0, :15, 4].mean())
    assert data.Mast[2003] == 2002 % 7
    assert pd.read_csv("out/incomplete_months.csv").values.tolist() == [
        [3602, 2005, "MayDP", 31, False]
    ]


def test_a_saved_fit_gives_recruits_and_abundance():
    saved = json.loads((ROOT / "tests/reconstruction/data/fit-format-1.json").read_text())
    recruits = pd.DataFrame(saved["fits"][0]["recruitment"]).dropna(subset="estimate")
    # The rain of the year before each count is what made its recruits.
    rain = -recruits.estimate / recruits.estimate.std() + 0.1 * np.sin(recruits.year)
    weather = pd.DataFrame({"year": recruits.year - 1, "MayDP": rain})
    weather.loc[len(weather)] = recruits.year.max(), rain.mean()
    weather.to_csv("rain.csv", index=False)
    Path("results").mkdir()

    def attempt(*words, code=0):
        Path("results/fit.json").write_text(json.dumps(saved))
        return run("weather", "results", "--weather", "rain.csv", "--json", *words, code=code)

    assert "Warning: recruitment: check the lag" in attempt().stderr
    lagged = attempt("--lag", "1", "--trend", "none")
    document, last = json.loads(lagged.stdout), recruits.year.max()
    (region,) = document["regions"]
    assert (
        document["lag"] == 1 and region["n"] == len(recruits) and region["models"][0]["r2"] > 0.98
    )
    assert [(row["year"], row["weather_year"]) for row in region["forecasts"]] == [(last + 1, last)]
    assert f"{last} is paired with the weather of {last - 1}" in lagged.stderr
    assert "check the lag" not in lagged.stderr

    # Fifteen years of one region do not settle theta, hence the exit code.
    growth = json.loads(run("density", "results", "--no-state-space", "--json", code=3).stdout)
    abundance = [row["estimate"] for row in saved["fits"][0]["abundance"] if row["estimate"]]
    observed = [row["observed"] for row in growth["indices"][0]["fitted"]]
    np.testing.assert_allclose(observed, abundance)

    saved["fits"][0]["status"] = "unidentified"
    assert "is unidentified" in attempt(code=2).stderr
    saved["format"] = 99
    assert "Upgrade" in attempt(code=2).stderr


def test_the_reading_flags_reach_every_table():
    data = pd.read_csv(BROODS).query("region == 'North'")
    data[["year", "poults_per_hen"]].to_csv("index.csv", index=False)
    rain = data[["year", "MayDP"]].rename(columns={"year": "Spring"})
    rain.loc[rain.Spring == 2006, "MayDP"] = -999
    with pd.ExcelWriter("rain.xlsx") as book:
        for name in ("One", "Two"):
            rain.to_excel(book, sheet_name=name, index=False)
    words = ["weather", "index.csv", "--response", "poults_per_hen", "--weather", "rain.xlsx"]
    for advice, flags in (
        ("'sheet' option", ["--sheet", "Two"]),
        ("'missing' option", ["--missing", "-999"]),
        ("'columns' option", ["--column", "year=Spring"]),
    ):
        assert advice in run(*words, code=2).stderr
        words += flags
    assert "Dropped 2006: no MayDP" in run(*words).stdout
    assert "no column 'Sprung'" in run(*words, "--ignore", "Sprung", code=2).stderr


def test_many_regions_and_one_without_a_model():
    data = pd.read_csv(BROODS)
    copies = [data.assign(region=data.region + str(copy)) for copy in range(2)]
    pd.concat([*copies, data[:2].assign(region="New")]).to_csv("in.csv", index=False)
    result = run("weather", "in.csv", "--response", "poults_per_hen", code=3)
    assert "competitive in 4 of 6 regions" in result.stdout and "in 1 more" in result.stdout


def test_density_report():
    result = run("density", HARVESTS, "--index", "harvest", "--no-state-space", "--out", "out")
    assert "Least squares overstates" in result.stdout and "sightings" in result.stderr
    assert len(pd.read_csv("out/capacities.csv")) == 8
    assert Path("out/figures/density-harvest.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("weather", BROODS), "name the index with --response"),
        (("weather", BROODS, "--response", "poults"), "no column 'poults'"),
        (("weather", BROODS, "--response", "Mast", "--screen"), "--screen goes with"),
        (("weather", BROODS, "--response", "Mast", "--units", "metric"), "go with NOAA"),
        (("weather", "bad.csv", "--response", "rain"), "bad.csv, row 3, column 'rain'"),
        (("density", HARVESTS), "name the index"),
        (("density", "bad.csv", "--index", "count"), "bad.csv, row 3, column 'count'"),
    ],
)
def test_bad_input(words, message):
    Path("bad.csv").write_text("year,count,rain\n2000,5,1\n2001,0,T\n2002,4,2\n")
    assert message in run(*words, "--out", "out", code=2).stderr
    assert not Path("out").exists()


def test_weather_example():
    result = runpy.run_path(str(ROOT / "examples/weather.py"))["result"]
    assert result.regions.intercept_only_competitive.tolist() == [True, False, True, False]
    assert Path("weather.html").exists() and Path("north.png").exists()


def test_example_data_come_from_their_script():
    script = runpy.run_path(str(BROODS.parent / "make_data.py"))
    for name, path in (("broods", BROODS), ("harvests", HARVESTS)):
        made = script[name](np.random.default_rng(1)).reset_index(drop=True)
        pd.testing.assert_frame_equal(made, pd.read_csv(path), check_dtype=False)
