"""`spr advise` on real fits: goals, tags, warnings and the report."""

import json
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

import spr
from spr import InputError
from spr.cli.app import app
from tests.released.surface import STORED


@pytest.fixture(scope="module")
def stable():
    """A herd of 18,900 that about 1,900 antlerless deer a year hold, saved by 7c66b93."""
    return spr.load(STORED / "run")


@pytest.fixture(scope="module")
def units(stable):
    """That herd as three regions, of which the last has no estimate."""
    names, (fit,) = ["North", "=South", "East"], stable.fits
    density = pd.DataFrame({"year": [2025], "when": "before hunt", "estimate": 9.0, "area": 1000.0})
    fit = replace(fit, density=density.assign(unit="square mile"))
    fits = [replace(fit, region=name) for name in names]
    fits[-1] = replace(fits[-1], status="unidentified", advice="Add collars.")
    tables = {n: pd.concat([t.assign(region=r) for r in names]) for n, t in stable.tables.items()}
    return replace(stable, fits=tuple(fits), tables=tables)


def row(fit, **options):
    return spr.advise(fit, **{"runs": 500} | options).advice.iloc[0]


def test_a_table_of_goals_can_give_a_quota(units):
    goals = pd.DataFrame({"region": ["North", "=South"], "goal": "hold", "given_quota": [0, None]})
    found = spr.advise(units, goals=goals, goal="hold", runs=500).advice
    assert list(found["status"]) == ["given", "reaches_goal", "no_estimate"]
    assert found.iloc[0].equals(row(units, region="North", quota=0))
    with pytest.raises(InputError, match="cannot be tested"):
        spr.advise(units, goals=goals, goal="hold", test=True)


def test_holding_a_stable_herd(stable):
    found = row(stable, control="antlerless", success="40%", runs=2000)
    assert found["quota"] == pytest.approx(1900, rel=0.1)
    assert found["tags"] == round(found["quota"] / 0.4)
    # Next year's count is likely to be under this floor, and that is no reason to close the season.
    capped = row(stable, control="antlerless", floor="100%", risk=0.5)
    assert capped["unavoidable_risk"] > 0.7 and capped["risk"] <= 0.5
    assert capped["status"] == "bound_by_floor" and 1000 < capped["quota"] < found["quota"]
    harvest = stable.tables["harvest"].query("year >= 2023").set_index("sex")
    antlerless = (
        harvest.loc["female", list(stable.ages)].sum().sum() + harvest["fawn"]["male"].sum()
    )
    assert found["recent_harvest"] == pytest.approx(antlerless / 3)


def test_the_outlook_agrees_on_where_the_quota_leads(stable):
    found = row(stable, goal="-15%", runs=8000)
    settings = {"years": 3, "runs": 8000, "model": {"name": "reconstruction"}}
    settings |= {"alternatives": {"female_quota": [found["quota"]]}, "measures": {"by_year": True}}
    last = spr.project(settings, fit=stable).by_year.iloc[-1]
    assert last["next_population_median"] == pytest.approx(found["leads_to"], rel=0.01)
    assert found["leads_to"] == pytest.approx(
        0.85 * stable.abundance["estimate"].iloc[-1], rel=0.02
    )


def test_every_way_to_write_a_goal(units):
    herd = units["North"].abundance.set_index("year")["estimate"]
    expected = {
        "hold": herd[2025],
        "+10%": 1.1 * herd[2025],
        "\u221210 %": 0.9 * herd[2025],
        "Down 10%": 0.9 * herd[2025],
        "90% of 2019": 0.9 * herd[2019],
        "17,500": 17_500,
        17_500.0: 17_500,
        "18 per square mile": 18_000,
        "7/km2": 7 * 2589.988,
    }
    for goal, animals in expected.items():
        found = row(units, goal=goal, floor="50% of goal")
        assert [found["goal"], found["floor"]] == pytest.approx([animals, animals / 2])
        assert found["leads_to"] == pytest.approx(animals, rel=0.03)
        again = row(units, goal=found["goal_as_given"])
        assert again["quota"] == pytest.approx(found["quota"], rel=0.005)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"goal": "more"}, "the goal 'more' is not understood"),
        ({"goal": "-100%"}, "leaves no animals"),
        ({"goal": 0.9}, "is 0.9 animals"),
        ({"goal": "10%"}, "could be a rise or a cut"),
        ({"floor": "7.000"}, "the floor '7.000' is 7 animals"),
        ({"goal": "12"}, "is 12 animals"),
        ({"goal": "90% of 1990"}, "needs an estimate for 1990 in North"),
        ({"goal": "5 per 100 ha"}, "no unit of area"),
        ({"floor": "0.7"}, "the floor '0.7' is 0.7 animals"),
        ({"risk": 0.1}, "give --floor too"),
        ({"success": 40}, "as 0.4 or 40%"),
        ({"success": "0.4%"}, "as 0.4 or 40%"),
        ({"max_change": 30}, "as 30% or 0.3"),
        ({"control": "trophy"}, "control: 'trophy' is none of"),
        ({"region": "Nort"}, "no region 'Nort'. Did you mean 'North'"),
        ({"quota": 5}, "for one region"),
        ({"goals": {"West": "hold"}}, "row 2.*no region 'West'"),
        ({"goals": {"North": "hold"}}, "no goal for '=South', 'East'"),
        ({"goals": {"North": "up"}, "goal": "hold"}, "row 2, column 'goal'.*'up'"),
        ({"map": {"type": "FeatureCollection", "features": []}}, "FeatureCollection"),
    ],
)
def test_refusals(units, options, message):
    with pytest.raises(InputError, match=message):
        spr.advise(units, runs=100, **options)


def test_a_doubt_about_the_goals_file_has_a_remedy_that_can_be_followed(units):
    goals = pd.DataFrame({"region": ["North", "=South"], "goal": "hold", "cap": [900, 700]})
    warned = spr.advise(units, goals=goals, goal="hold", runs=100).to_dict()["advice"][0][
        "warnings"
    ]
    assert any("'cap'" in text and "delete any column" in text for text in warned)


def test_the_command_with_a_goal_for_each_region(units, tmp_path):
    units.save(tmp_path / "fit.json")
    (tmp_path / "goals.csv").write_text("Unit,Goal,Success\nnorth,+15%,0.5\n=South,,25%\n")
    words = [tmp_path / "fit.json", "--goals", tmp_path / "goals.csv", "--goal", "-10%", "--json"]
    done = CliRunner().invoke(app, ["advise", *map(str, words), "--out", str(tmp_path / "out")])
    assert done.exit_code == 3, done.output
    north, south, east = json.loads(done.stdout)["advice"]
    assert north["quota"] < north["recent_harvest"] < south["quota"]
    assert [north["tags"], south["tags"]] == [2 * north["quota"], 4 * south["quota"]]
    assert (east["quota"], east["tags"], east["status"]) == (None, None, "no_estimate")

    sheet = openpyxl.load_workbook(tmp_path / "out" / "advise.xlsx").worksheets[0]
    headings = [cell.value for cell in sheet[1]]
    assert headings[-6:] == ["recent_harvest", "goal", "quota", "tags", "leads_to", "verdict"]
    assert (sheet["A3"].value, sheet["A3"].data_type) == ("=South", "s")
    report = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert f"{north['quota'] + south['quota']:,} females" in report
    assert report.count("was not told that managers set") == 1


def test_a_herd_in_trouble_is_warned_of_and_its_plot_shows_the_quota(overharvested):
    advice = spr.advise(overharvested, goal="100% of 2011")
    found, warned = advice.advice.iloc[0], " ".join(advice.warnings[None])
    assert (found["quota"], found["status"], found["control"]) == (0, "out_of_reach", "female")
    assert "far below what has been tried" in warned and "is from 2012, 7 years" in warned
    assert "this is what is in reach" in advice.summary()
    lines = {line.get_label(): line.get_ydata() for line in advice.plot().axes[0].lines}
    assert lines["Quota of 0"][-1] == pytest.approx(found["leads_to"])
    assert row(overharvested, quota=1600)["leads_to"] < 0.2 * found["leads_to"]


def test_a_limit_on_change_hides_neither_a_collapse_nor_a_goal_out_of_reach(overharvested):
    advice = spr.advise(overharvested, goal="100% of 2011", max_change="20%", runs=500)
    assert "of its goal" in advice.warnings[None][0] and "out of reach" in advice.summary()
    assert (
        "the floor overrules it" in spr.advise(overharvested, floor="70%", max_change=0.2).summary()
    )


def test_a_region_that_ends_early_is_warned_of_and_left_out_of_the_sum(units):
    north, harvest = units.fits[0], units.tables["harvest"]
    early = replace(north, _outlook=replace(north._outlook, year=2024))
    early = replace(early, abundance=north.abundance.iloc[:-1])
    tables = {"harvest": harvest.query("region != 'North' or year < 2025")}
    advice = spr.advise(replace(units, fits=(early, units.fits[1]), tables=tables), runs=200)
    assert "ends in 2024" in " ".join(advice.warnings["North"])
    assert f"in 1 of 2 regions add up to {advice.advice['quota'][1]:,} " in advice.summary()
    assert "quota for 2026 in =South" in spr.advise(units, region="=South", runs=200).summary()


def test_males_alone_in_a_cohort_model_are_warned_of():
    turkeys = spr.load(STORED.parents[1] / "reconstruction/data/fit-format-1.json")
    assert "If they are males" in " ".join(spr.advise(turkeys, runs=200).notes)
    (fit,), harvest = turkeys.fits, turkeys.tables["harvest"].assign(sex="male")
    fit = replace(fit, _outlook=replace(fit._outlook, sexes=("male",)))
    males = replace(turkeys, fits=(fit,), tables={"harvest": harvest})
    warned = " ".join(spr.advise(males, runs=200).warnings[None])
    assert "The fit is ht-re" in warned and "no harvest can ever look unsafe" in warned


@pytest.mark.parametrize(
    ("goal", "floor", "said"),
    [("hold", None, True), ("100% of 2025", "70%", True), ("100% of 2025", "70% of goal", False)],
)
def test_only_a_share_without_a_year_is_said_to_move(stable, goal, floor, said):
    notes = spr.advise(stable, goal=goal, floor=floor, runs=500).notes
    assert any("A share without a year" in note for note in notes) == said


def test_a_quota_for_short_lived_animals_is_warned_of(stable):
    birds = spr.load(STORED.parents[1] / "reconstruction/data/fit-format-1.json")
    assert "The youngest class is" in " ".join(spr.advise(birds, runs=200).warnings[None])
    assert "The youngest class is" not in " ".join(spr.advise(stable, runs=200).warnings[None])


def test_a_fit_that_is_not_trusted_gets_no_quota(stable):
    doubted = replace(stable, fits=(replace(stable.fits[0], advice="It misfits."),))
    advice = spr.advise(doubted)
    assert not advice.trusted and advice.to_dict()["advice"][0]["quota"] is None
    assert "It misfits." in advice.report()


def test_a_hunt_s_quota_and_the_success_of_permits():
    deer = spr.load(STORED / "deer-fit.json")
    gun, both = row(deer, control="gun_antlerless"), row(deer, control="antlerless")
    archery = both["recent_harvest"] - gun["recent_harvest"]
    assert both["quota"] - gun["quota"] == pytest.approx(archery, rel=0.25)
    years = np.unique(deer.tables["harvest"]["year"])
    permits = pd.DataFrame({"year": years, "sex": "female", "permits": 4000.0})
    found = row(replace(deer, tables={**deer.tables, "permits": permits}))
    assert found["success"] == pytest.approx(found["recent_harvest"] / 4000)
