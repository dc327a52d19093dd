import json

import numpy as np
import pandas as pd
import pytest

import spr
from spr import InputError
from spr.reconstruction.results.result import TABLES


def assert_same(loaded, saved):
    assert loaded.to_dict() == saved.to_dict() and loaded.model == saved.model
    for name in TABLES:
        pd.testing.assert_frame_equal(
            getattr(loaded, name), getattr(saved, name), check_dtype=False
        )


def test_a_fit_loads_back_whole(two_age, tmp_path):
    two_age.save(tmp_path / "fit.json")
    loaded = spr.load(tmp_path)
    assert_same(loaded, two_age)
    np.testing.assert_array_equal(*(r.fits[0].draw(3, seed=2).abundance for r in (loaded, two_age)))
    assert spr.reconstruct(loaded).objective == two_age.objective


def test_untrusted_regions_load_too(harvest, telemetry, tmp_path):
    regions = {"=A": harvest, "nan": harvest, "C": harvest[:2]}
    result = spr.reconstruct(
        pd.concat([table.assign(region=f"{name} unit") for name, table in regions.items()]),
        telemetry=telemetry.assign(region="=A unit"),
    )
    result.save(tmp_path / "fit.json")
    assert "NaN" not in (tmp_path / "fit.json").read_text()
    assert_same(spr.load(tmp_path / "fit.json"), result)


def test_format_1_still_opens(data):
    path = data / "fit-format-1.json"
    loaded = spr.load(path)
    assert loaded.abundance.estimate[6] == pytest.approx(23166.5, rel=1e-4)
    assert loaded.params["sd_c_adult"] == pytest.approx(0.27739, abs=1e-4)
    assert loaded.model.seasons == (22, 24) and loaded.fits[0].draw(2).year == 2010
    stored, again = json.loads(path.read_text()), loaded.to_dict()
    assert loaded.trend.empty and again["fits"][0]["columns"].pop("trend")
    assert {key: again["fits"][0][key] for key in stored["fits"][0]} == stored["fits"][0]
    assert again["tables"] == stored["tables"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"kind": "reconstruction", "format": 2}', "Upgrade spr"),
        ('{"kind": "reconstruction", "format": 1}', "damaged"),
        ("[]", "not a saved reconstruction"),
        ('{"kind": ', "not valid JSON"),
    ],
)
def test_other_files_are_refused(text, message, tmp_path):
    (tmp_path / "other.json").write_text(text)
    with pytest.raises(InputError, match=f"other.json: .*{message}"):
        spr.load(tmp_path / "other.json")


def test_an_input_is_never_overwritten(two_age, data, tmp_path):
    copy, content = tmp_path / "harvest.csv", (data / "two-age" / "harvest.csv").read_bytes()
    copy.write_bytes(content)
    for write in (two_age.save, two_age.report):
        with pytest.raises(InputError, match="one of the inputs"):
            write(copy)
    assert copy.read_bytes() == content
