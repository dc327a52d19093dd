from pathlib import Path

import pytest

from spr import InputError
from spr.tables import csv_text, read_study


def test_the_frozen_format_1_study():
    study = read_study(Path(__file__).parent / "data/study_format_1.toml")
    assert (study.title, study.model) == (
        "Synthetic grouse",
        {"age_groups": {"any": ["hy", "ahy"]}},
    )
    tables = study.read().tables
    assert csv_text(tables["harvest"]).split() == [
        "year,region,hy,ahy,effort,total_harvest",
        "2019,East,6,4,2.5,1200",
        "2020,East,6,5,3,11",
    ]
    assert tables["harvest_rate"].age.tolist() == ["any"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "'data' is missing"),
        ("[modle]", "unknown key 'modle'. Did you mean 'model'"),
        ("[data]\ntelemetry = 'a'", "'data.harvest' is missing"),
        ("[data]\nharvest = 'a'\ntelemtry = 'b'", "'data.telemtry'. Did you mean 'telemetry'"),
        ("[data]\nharvest = 3", "'data.harvest' must be text"),
        ("[data]\nharvest = { sheet = 1 }", "'data.harvest.file' is missing"),
        ("[data]\nharvest = { file = 'a', shet = 1 }", "Did you mean 'sheet'"),
        ("[data]\nharvest = { file = 'a', decimal = 1 }", "'data.harvest.decimal' must be"),
    ],
)
def test_bad_studies(save, text, message):
    with pytest.raises(InputError, match=f"study.toml: .*{message}"):
        read_study(save("format = 1\n" + text, "study.toml"))
