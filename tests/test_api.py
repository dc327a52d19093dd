"""Python and the command line resolve a study in the same way."""

import inspect
import json
from dataclasses import fields

import pytest
from typer.testing import CliRunner

import spr
from spr.api import resolve
from spr.cli.app import app
from spr.datasets import missouri


def test_python_and_the_command_record_the_same_sources_and_caveats():
    data = missouri()
    printed = json.loads(CliRunner().invoke(app, ["fit", str(data.study), "--json"]).stdout)
    result = spr.reconstruct(data.study).to_dict()
    assert (result["sources"], result["notes"]) == (printed["sources"], printed["notes"])
    assert result["sources"][-1]["table"] == "study" and set(data.caveats) < set(result["notes"])


def test_reporting_is_a_setting_or_a_table():
    job = resolve("harvest.csv", reporting="constant")
    assert (job.model.reporting, list(job.tables)) == ("constant", ["harvest"])
    job = resolve("harvest.csv", reporting="survey.csv")
    assert (job.model.reporting, list(job.tables)) == ("auto", ["harvest", "reporting"])


@pytest.mark.parametrize("function", [spr.reconstruct, spr.select, spr.diagnose])
def test_model_settings_are_in_the_signature(function):
    settings = {item.name for item in fields(spr.Model)} - {"name"}
    assert settings <= set(inspect.signature(function).parameters)


def test_a_saved_fit_stands_for_its_tables(tmp_path):
    first = spr.reconstruct(missouri().study)
    first.save(tmp_path / "fit.json")
    for saved in (tmp_path, tmp_path / "fit.json"):
        assert spr.reconstruct(saved).objective == pytest.approx(first.objective, abs=1e-9)
