import dataclasses
import hashlib
import re
import tomllib

import pytest
import typer
from typer.testing import CliRunner

from spr.api import resolve
from spr.cli.app import app
from spr.cli.inputs import with_inputs
from spr.reconstruction.model import Model
from spr.reconstruction.study.reading import TABLE_NAMES
from spr.tables import ReadOptions

STUDY = """format = 1
title = "Grouse"
[data]
harvest = "harvest.csv"
telemetry = "old.csv"
[options]
decimal = ","
encoding = "cp1252"
[model]
name = "aa-fe"
catch_effort = true
vulnerability = "age"
"""


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def job_of(*arguments):
    jobs, probe = [], typer.Typer()

    @probe.command()
    @with_inputs
    def command(job, extra: int = 0):
        jobs.append(job)

    CliRunner().invoke(probe, [*arguments, "--extra", "1"], catch_exceptions=False)
    return jobs[0]


def names(kind):
    return {field.name for field in dataclasses.fields(kind)}


def test_defaults():
    job = job_of("harvest.csv")
    assert (job.model, job.options) == (Model(), ReadOptions())


def test_every_option_that_a_message_can_name_is_a_flag():
    flags = set(re.findall(r"--([a-z-]+)", CliRunner().invoke(app, ["fit", "--help"]).stdout))
    assert {name.replace("_", "-") for name in names(ReadOptions)} <= flags


def test_reading_flags():
    job = job_of(
        *("h.csv", "--sheet", "Fall", "--blank-is-zero", "--years", "2004:2017", "--ages", "a, b"),
        *("--columns", "effort=H Days", "--values", "age:J=juvenile", "--missing", "-9999"),
        *("--keep", "season=Spring", "--keep", "season=", "--drop", "region=A=B"),
    )
    assert job.options == ReadOptions(
        sheet="Fall",
        blank_is_zero=True,
        years=(2004, 2017),
        ages=("a", "b"),
        columns={"effort": "H Days"},
        values={"age": {"J": "juvenile"}},
        missing=("-9999",),
        keep={"season": ("Spring", "")},
        drop={"region": ("A=B",)},
    )


def test_flags_override_a_study_and_leave_the_rest(tmp_path):
    (tmp_path / "s.toml").write_text(STUDY)
    assert job_of("s.toml").model == Model(name="aa-fe", catch_effort=True, vulnerability="age")
    job = job_of(
        "s.toml",
        "--model",
        "ht-re",
        "--no-catch-effort",
        "--telemetry",
        "new.csv",
        "--decimal",
        ".",
    )
    assert job.model == Model(vulnerability="age") and job.title == "Grouse"
    assert job.options == ReadOptions(decimal=".", encoding="cp1252")
    assert [path.name for path in job.paths] == ["s.toml", "harvest.csv", "new.csv"]


def test_the_study_file_has_a_checksum_too(tmp_path):
    study = tmp_path / "s.toml"
    study.write_text('format = 1\n[data]\nharvest = "h.csv"\n')
    (tmp_path / "h.csv").write_text("year,juvenile,adult\n2001,1,2\n2002,3,4\n2003,5,6\n")
    found = {source["file"]: source["sha256"] for source in resolve(study).read().sources}
    assert found == {
        name: hashlib.sha256((tmp_path / name).read_bytes()).hexdigest()
        for name in ("h.csv", "s.toml")
    }


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--model", "htre"], "Did you mean 'ht-re'?"),
        (["--years", "2004"], "--years takes FIRST:LAST"),
        (["--keep", "season"], "--keep takes COLUMN=VALUE"),
        (["--values", "age:J=juvenile", "--values", "age:J=adult"], "two readings"),
        (["--decimal", ";"], "'decimal' cannot be ';'"),
        ([], "absent.csv: "),
    ],
)
def test_bad_flags_exit_2_and_write_nothing(arguments, message, tmp_path):
    run = CliRunner().invoke(app, ["fit", "absent.csv", "--out", "out", *arguments])
    assert (run.exit_code, run.stdout) == (2, "")
    assert message in run.stderr and run.stderr.count("\n") == 1
    assert list(tmp_path.iterdir()) == []


def test_init_explains_every_key_and_each_example_is_valid(tmp_path):
    assert CliRunner().invoke(app, ["init"]).exit_code == 0
    study = tmp_path / "study.toml"
    assert resolve(study).model == Model(name="state-space")
    text = re.sub(r"^# (\w+ = )", r"\1", study.read_text(), flags=re.M)
    text = re.sub(r"^# (\[\w+\])", r"\1", text, flags=re.M)
    keys = tomllib.loads(text)
    assert set(keys["data"]) == set(TABLE_NAMES)
    assert set(keys["model"]) == names(Model)
    assert set(keys["options"]) == names(ReadOptions)
    study.write_text(text.partition("[tally]")[0])
    shown = text.partition("# These are examples; by default")[2].partition("[options]")[0]
    default = Model(name="state-space")
    examples = {key: getattr(default, key) for key in re.findall(r"^(\w+) = ", shown, flags=re.M)}
    assert dataclasses.replace(resolve(study).model, **examples) == default


def test_init_never_overwrites(tmp_path):
    (tmp_path / "study.toml").write_text("mine")
    for arguments in ([], ["."], ["study.toml"], ["new/../study.toml"]):
        assert CliRunner().invoke(app, ["init", *arguments]).exit_code == 2
    assert (tmp_path / "study.toml").read_text() == "mine"
