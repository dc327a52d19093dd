"""The examples run as they are, their files are their generators', and the manual's links hold."""

import re
import runpy
from pathlib import Path

import pandas as pd
import pytest

import spr
from spr.tables import read_study

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"


def test_state_space():
    found = runpy.run_path(str(EXAMPLES / "state_space.py"))
    assert found["fit"].converged and found["lower"] < 0.15 < found["upper"]


@pytest.mark.long
def test_check_missouri(capsys):
    runpy.run_path(str(EXAMPLES / "check_missouri.py"))
    printed = capsys.readouterr().out
    assert "yearly survival: none" in printed and "jitter [ok]" in printed


def test_the_engines_page():
    scope = {}
    exec(
        re.search(
            r"```python\n(.*?)```", (ROOT / "docs/how-to/laplace.md").read_text("utf-8"), re.S
        )[1],
        scope,
    )
    assert scope["fit"].converged


def generated(name, folder):
    """Each file that an example's generator writes, paired with the committed one."""
    runpy.run_path(str(EXAMPLES / name / "generate.py"))["main"](folder)
    kept = sorted((EXAMPLES / name).glob("synthetic_*"))
    assert kept and [file.name for file in kept] == sorted(file.name for file in folder.iterdir())
    return [(folder / file.name, file) for file in kept]


@pytest.mark.parametrize("name", ["deer", "deer_units", "reindeer"])
def test_the_files_are_the_generator_s(name, tmp_path):
    for made, kept in generated(name, tmp_path):
        assert made.read_text() == kept.read_text()


# Only the layout of these three: NumPy does not promise the same draws in every version.
def test_the_check_station_s_files_have_the_generator_s_headings(tmp_path):
    pairs = generated("check_station", tmp_path)
    assert len(pairs) == 8
    for made, kept in pairs:
        assert made.read_text().split("\n")[0] == kept.read_text().split("\n")[0]


def test_the_moose_files_have_the_generator_s_gaps(tmp_path):
    for made, kept in generated("moose", tmp_path):
        pd.testing.assert_frame_equal(pd.read_csv(made).isna(), pd.read_csv(kept).isna())


def test_the_band_files_have_the_generator_s_shape(tmp_path):
    for pair in generated("turkey_bands", tmp_path):
        made, kept = map(pd.read_csv, pair)
        assert list(made) == list(kept) and len(made) == len(kept)


def test_the_deer_are_read_as_two_hunts():
    harvest = read_study(EXAMPLES / "deer" / "study.toml").read().tables["harvest"]
    assert list(harvest["hunt"]) == ["archery"] * 30 + ["gun"] * 30


def test_the_bands_give_the_true_level_and_survive_saving(tmp_path):
    folder = EXAMPLES / "turkey_bands"
    # This model compiles in a fraction of the time of the study's own.
    result = spr.reconstruct(folder / "study.toml", model="ht-fe", vulnerability="age")
    fit, truth = result.fits[0], pd.read_csv(folder / "synthetic_truth.csv")
    assert (fit.abundance["estimate"] / truth["abundance"]).mean() == pytest.approx(1, abs=0.1)
    reporting = fit.parameters.set_index("name").loc["band_reporting"]
    assert reporting["lower"] < 0.7 < reporting["upper"]
    assert any("1,280 records = 431 harvested" in note for note in result.notes)
    result.save(tmp_path / "fit.json")
    again = spr.reconstruct(tmp_path / "fit.json").fits[0]
    pd.testing.assert_frame_equal(again.abundance, fit.abundance)


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]:
        for target, anchor in re.findall(
            r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
        ):
            path = page.parent / target if target else page
            assert path.exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
                known = [
                    re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings
                ]
                assert anchor in known, f"{page.name}: {target}#{anchor}"
