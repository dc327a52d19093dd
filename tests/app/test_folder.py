"""The app's folder: nothing leads out of it, nothing in it is lost, and `spr run` agrees."""

import tomllib
from dataclasses import replace
from importlib.util import find_spec

import pandas as pd
import pytest
from typer.testing import CliRunner

import spr
from spr import InputError
from spr.app import documents
from spr.app.fitting import take_up
from spr.app.folder import FIT, GOALS, plain_name
from spr.app.quotas import Quotas
from spr.cli.app import app
from tests.released.surface import STORED

STUDY = 'format = 1\n[data]\nharvest = "harvest.csv"\n'


def drop(folder, name, text):
    with folder.draft() as draft:
        draft.write_text(text)
        folder.receive(draft, name)


@pytest.mark.parametrize(
    ("given", "name"),
    [
        ("../../up.csv", "up.csv"),
        ("C:\\Users\\me\\Deer 2024.XLSX", "Deer 2024.XLSX"),
        (".spr-files.json", "spr-files.json"),
        ("a\0<b>|.csv", "a__b__.csv"),
        ("nul.csv", "_nul.csv"),
        (GOALS, f"_{GOALS}"),
        ("é" * 300 + ".csv", "é" * 50 + ".csv"),
    ],
)
def test_any_name_becomes_a_plain_one(given, name):
    assert plain_name(given) == name


@pytest.mark.parametrize("given", ["", "..", "numpy.py", "matplotlibrc", "study.toml", "a.csv:b"])
def test_only_data_files_are_taken(given):
    with pytest.raises(InputError, match="not a kind of file"):
        plain_name(given)


@pytest.mark.parametrize(
    "text",
    [
        'format = 1\n[data]\nharvest = "NAME"',
        'format = 1\n[data]\nharvest = ["a.csv", { file = "NAME", holds = "male" }]',
        'format = 1\nmap = "NAME"\n[data]\nharvest = "a.csv"',
        'format = 1\n[data]\n[tally]\nrecords = ["NAME"]',
        STUDY + '[data.telemetry]\nfile = "NAME"',
        STUDY + '[advise]\ngoals = "NAME"',
        STUDY + '[outlook]\npolicy = "NAME"',
    ],
)
def test_a_study_cannot_name_a_file_outside(folder, tmp_path, text):
    outside = tmp_path / "outside.csv"
    outside.write_text("year,young,old\n2001,1,2\n")
    (folder.path / "link.csv").symlink_to(outside)
    folder.adopt(STUDY)
    for name in ("../outside.csv", "..\\\\outside.csv", outside.as_posix(), "link.csv", "C:a.csv"):
        with pytest.raises(InputError, match="outside the app's folder"):
            folder.adopt(text.replace("NAME", name))
    assert folder.study_text() == STUDY
    # Nor is one followed that was put in the folder by other means.
    (folder.path / "study.toml").write_text(text.replace("NAME", "../outside.csv"))
    for use in (folder.check, folder.copy_for_a_fit):
        with pytest.raises(InputError, match="outside the app's folder"):
            use()


def test_a_dropped_study_finds_its_files_without_their_folders(folder):
    folder.adopt(STUDY.replace("harvest.csv", "data/harvest.csv") + '[options]\nmissing = [".."]')
    assert folder.study()["data"] == {"harvest": "harvest.csv"}
    assert folder.study()["options"] == {"missing": [".."]}


def test_whatever_is_replaced_is_kept(folder):
    drop(folder, "harvest.csv", "first")
    drop(folder, "harvest.csv", "second")
    folder.adopt("# My remarks\n" + STUDY)
    folder.save(folder.study() | {"title": "Deer"})
    folder.open_example()
    kept = [path.read_text() for path in sorted(folder.path.glob("earlier/*/*"))]
    assert kept[:3] == ["first", "# My remarks\n" + STUDY, "second"] and "Deer" in kept[3]
    assert folder.check().ready and not folder.check().questions


def test_files_are_known_by_their_names(folder):
    names = ["a.csv", "Deer harvest.csv", "harvest_rate.csv", "hunter-days 2024.csv", "u.geojson"]
    folder.guess_roles(names)
    roles = documents.roles(folder.study())
    assert [roles.get(name) for name in names] == [None, "harvest", "harvest_rate", "effort", "map"]
    folder.set_role("Deer harvest.csv", "harvest female")
    folder.set_role("a.csv", "harvest male")
    folder.set_role("harvest_rate.csv", "")
    assert folder.study()["data"] == {
        "effort": "hunter-days 2024.csv",
        "harvest": [
            {"file": "Deer harvest.csv", "holds": "female"},
            {"file": "a.csv", "holds": "male"},
        ],
    }


def test_a_workbook_is_known_by_its_sheets_and_replaces_another(folder):
    tables = {name: pd.read_csv(STORED / f"{name}.csv") for name in ("harvest", "telemetry")}
    names = ["Deer population.xlsx", "Corrected.xlsx"]
    for name in names:
        spr.tables.write_workbook(folder.path / name, tables)
    folder.guess_roles(names)
    assert folder.study()["data"] == dict.fromkeys(tables, names[0])
    folder.set_role(names[1], "workbook")
    assert folder.study()["data"] == dict.fromkeys(tables, names[1])


def test_text_stays_text_in_a_study_file():
    study = documents.new() | {"title": 'a"\n[data]\nharvest = "/b"\\'}
    assert tomllib.loads(documents.text_of(study)) == study


def test_a_fit_is_out_of_date_once_its_data_or_model_change(folder):
    folder.open_example()
    fit = replace(folder, path=folder.copy_for_a_fit())
    folder.save(folder.study() | {"advise": {"goal": "+10%"}})
    assert not folder.has_changed_since(fit)
    study = folder.study()
    folder.save(study | {"model": {"name": "ht-re"}})
    assert folder.has_changed_since(fit)
    folder.save(study)
    drop(folder, "synthetic_effort.csv", "changed")
    assert folder.has_changed_since(fit)


@pytest.fixture(scope="module")
def herd():
    return spr.load(STORED / "run")


def test_the_goal_of_a_study_without_units(folder, herd):
    quotas = Quotas(folder, herd)
    shown = quotas.change("", {"goal": "+10%"}, {"control": "antlerless"}).advice
    assert shown.equals(spr.advise(herd, goal="+10%", control="antlerless").advice)
    assert shown.equals(quotas.for_all().advice)
    with pytest.raises(InputError, match="the goal 'more' is not understood"):
        quotas.change("", {"goal": "more"}, {})
    quotas.change("", {"given_quota": "0"}, {})
    assert quotas.wishes() == {"": {"goal": "+10%", "given_quota": "0"}}
    assert quotas.for_all().advice["quota"][0] == 0
    assert quotas.change("", {}, {"success": "0.5"}).advice["status"][0] == "given"
    # That quota was of other animals.
    assert quotas.change("", {}, {"control": "female"}).advice["status"][0] == "reaches_goal"
    # Nor can a new fit make it so, by having another default.
    quotas.change("", {"given_quota": "500"}, {"control": ""})
    assert folder.study()["advise"]["control"] == "female"


def in_units(herd, *names):
    fits = tuple(replace(herd.fits[0], region=name) for name in names)
    tables = {n: pd.concat([t.assign(region=r) for r in names]) for n, t in herd.tables.items()}
    return replace(herd, fits=fits, tables=tables)


def finish(folder, fit):
    """As the worker does. Gives the notices."""
    place = folder.copy_for_a_fit()
    fit.save(place / ".fit.json")
    take_up(folder, place)
    return folder.last_fit().notices()


def shifted(herd, years):
    abundance = herd.fits[0].abundance.assign(year=lambda table: table["year"] + years)
    return replace(herd, fits=(replace(herd.fits[0], abundance=abundance),))


def test_a_moved_quota_is_for_one_season(folder, herd):
    folder.adopt(STUDY)
    finish(folder, herd)
    Quotas(folder, herd).change("", {"goal": "+10%", "given_quota": "123"}, {})
    assert finish(folder, herd) == [] and Quotas(folder, herd).wishes()[""]["given_quota"] == "123"
    later = shifted(herd, 1)
    (notice,) = finish(folder, later)
    assert "quota of 123" in notice and Quotas(folder, later).wishes() == {"": {"goal": "+10%"}}
    assert "123" in next(folder.path.glob(f"earlier/*/{GOALS}")).read_text()


def test_a_quota_in_a_users_own_file_is_questioned_in_a_new_season(folder, herd):
    drop(folder, "mine.csv", "Target,given_quota\nhold,123\n")
    folder.adopt(STUDY + '[advise]\ngoals = "mine.csv"\nruns = 100')
    assert finish(folder, shifted(herd, -1)) == []
    (notice,) = finish(folder, herd)
    assert "your file of goals set a quota of 123" in notice and finish(folder, herd) == []
    assert (folder.path / "mine.csv").read_text() == "Target,given_quota\nhold,123\n"


def test_a_new_season_is_announced_though_the_goals_cannot_be_read(folder, herd):
    drop(folder, "mine.csv", "Target,given_quota\n90% of 1900,123\n")
    folder.adopt(STUDY + '[advise]\ngoals = "mine.csv"\nruns = 100')
    assert finish(folder, shifted(herd, -1)) == []
    (notice,) = finish(folder, herd)
    assert "check that this is the new season's" in notice


def test_the_editor_cannot_give_a_moved_quota_to_another_group(folder, herd):
    folder.adopt(STUDY + "[advise]\nruns = 100")
    quotas = Quotas(folder, herd)
    quotas.change("", {"given_quota": "123"}, {"control": "antlerless"})
    text = folder.study_text()
    for edited in ('control = "male"', ""):
        with pytest.raises(InputError, match="quotas that you moved are of 'antlerless'"):
            folder.adopt(text.replace('control = "antlerless"', edited))
    folder.adopt(text.replace("runs = 100", "runs = 200"))
    quotas.change("", {"given_quota": ""}, {})
    folder.adopt(text.replace("antlerless", "female"))
    assert quotas.settings()["control"] == "female"


def test_a_renamed_unit_leaves_the_others_their_quotas(folder, herd):
    folder.adopt(STUDY + "[advise]\nruns = 100")
    for name, goal in (("A", "+10%"), ("B", "+20%")):
        Quotas(folder, in_units(herd, "A", "B", "C")).change(name, {"goal": goal}, {})
    renamed = in_units(herd, "A", "D")
    (notice,) = finish(folder, renamed)
    assert "no unit 'B'" in notice and "goal +20%" in notice
    # A unit that was left alone follows the study.
    folder.save(folder.study() | {"advise": folder.study()["advise"] | {"goal": "-10%"}})
    goals = Quotas(folder, renamed).for_all().advice["goal_as_given"]
    assert [goal.split()[0] for goal in goals] == ["110%", "90%"]


def test_a_dropped_fit_is_never_taken_for_the_result(folder):
    folder.open_example()
    drop(folder, plain_name(FIT), "{}")
    folder.guess_roles(folder.files())
    folder.copy_for_a_fit()
    assert folder.last_fit() is None and "map" not in folder.study()
    drop(folder, FIT, "{}")  # As in a results folder.
    folder.save(folder.study() | {"map": f"./{FIT}"})
    with pytest.raises(InputError, match="name of a saved fit"):
        folder.copy_for_a_fit()


def test_a_dropped_study_brings_its_own_goals(folder, herd):
    Quotas(folder, herd).change("", {"goal": "+10%"}, {})
    drop(folder, plain_name(GOALS), "goal\ndown 20%\n")
    folder.adopt(STUDY + f'[advise]\ngoals = "{GOALS}"', [plain_name(GOALS)])
    assert Quotas(folder, herd).wishes()[""]["goal"].startswith("80%")
    Quotas(folder, herd).change("", {"goal": "hold"}, {})
    assert "+10%" in next(folder.path.glob(f"earlier/*/{GOALS}")).read_text()


def test_a_users_own_goals_outlast_a_change_to_one(folder, herd):
    quotas = Quotas(folder, in_units(herd, "01", "=South"))
    drop(folder, "mine.csv", "Unit,Target,Floor,Success\n01,+15%,70% of goal,0.5\n=South,hold,,\n")
    folder.adopt(STUDY + '[advise]\ngoals = "mine.csv"\nruns = 200')
    before = quotas.for_all().advice
    shown = quotas.change("=South", {"goal": "-10%"}, {}).advice
    after = quotas.for_all().advice
    columns = ["quota", "tags", "goal", "floor"]
    assert after.loc[0, columns].tolist() == pytest.approx(before.loc[0, columns].tolist())
    assert after["quota"][1] == shown["quota"][0] > before["quota"][1]


def test_the_command_says_what_to_install(monkeypatch, tmp_path):
    monkeypatch.setattr("spr.cli.run.find_spec", lambda n: None if n == "shiny" else find_spec(n))
    result = CliRunner().invoke(app, ["app", str(tmp_path / "new")])
    assert result.exit_code == 2 and 'pip install "wildlife-spr[app]"' in result.output
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize("own", [{}, {"given_quota": "123"}, {"floor": "70% of goal"}])
def test_no_unit_needs_a_goal_of_its_own(folder, herd, own):
    folder.adopt(STUDY + '[advise]\ngoal = "-10%"\nruns = 100')
    quotas = Quotas(folder, in_units(herd, "A", "B"))
    shown, found = quotas.change("B", own, {}), quotas.for_all()
    assert found.advice["quota"][1] == shown.advice["quota"][0]
    assert found.advice["goal_as_given"].str.startswith("90%").all()
    assert not any(GOALS in note for note in found.notes)
