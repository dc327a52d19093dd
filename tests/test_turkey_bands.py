"""The files of docs/tutorials/turkeys-with-bands.md, whose birds were followed one by one."""

import runpy
from pathlib import Path

import pandas as pd
import pytest

import spr

EXAMPLE = Path(__file__).parents[1] / "examples" / "turkey_bands"


def test_the_generator_makes_files_like_the_committed_ones(tmp_path):
    runpy.run_path(EXAMPLE / "generate.py")["main"](tmp_path)
    for name in ("harvest", "bands", "truth"):
        made, kept = (pd.read_csv(place / f"synthetic_{name}.csv") for place in (tmp_path, EXAMPLE))
        assert list(made) == list(kept) and len(made) == len(kept)


def test_the_bands_give_the_true_level_and_survive_saving(tmp_path):
    # This model compiles in a fraction of the time of the tutorial's.
    result = spr.reconstruct(EXAMPLE / "study.toml", model="ht-fe", vulnerability="age")
    fit, truth = result.fits[0], pd.read_csv(EXAMPLE / "synthetic_truth.csv")
    assert (fit.abundance["estimate"] / truth["abundance"]).mean() == pytest.approx(1, abs=0.1)
    reporting = fit.parameters.set_index("name").loc["band_reporting"]
    assert reporting["lower"] < 0.7 < reporting["upper"]
    assert any("1,280 records = 431 harvested" in note for note in result.notes)
    result.save(tmp_path / "fit.json")
    again = spr.reconstruct(tmp_path / "fit.json").fits[0]
    pd.testing.assert_frame_equal(again.abundance, fit.abundance)
