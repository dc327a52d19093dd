import json

import pytest
from typer.testing import CliRunner

from spr.cli.app import app
from spr.tables import read_inputs

RECORDS = """Taken,Place,Bird,Hunter
12/30/2018,=Côte,Jake,Secret
1/2/2019,=Côte,Big,Secret
1/3/2019,=Côte,Hen,Secret
"""
FLAGS = [
    *("--column", "date=Taken", "--column", "region=Place", "--column", "age=Bird"),
    *("--word", "big=tom", "--year-start", "07-01", "--sex", "male"),
]


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "records.csv").write_text(RECORDS, encoding="utf-8")
    return lambda *flags: CliRunner().invoke(app, ["tally", "records.csv", *flags])


def test_the_table_is_alone_on_standard_output(run):
    result = run(*FLAGS)
    assert result.stdout_bytes.decode() == "year,region,sex,juvenile,adult\n2018,'=Côte,male,1,1\n"
    assert "3 records = 2 counted + 0 of unknown age + 1 filtered out (female: 1)" in result.stderr
    assert "Secret" not in result.output


@pytest.mark.parametrize("name", ["harvest.csv", "harvest.xlsx"])
def test_output_files_read_back(run, name):
    result = run(*FLAGS, "--output", name, "--json")
    assert json.loads(result.stdout)["files"][0]["counted"] == 2
    harvest = read_inputs(name).tables["harvest"]
    assert harvest.to_numpy().tolist() == [[2018, "=Côte", "male", 1, 1]]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([*FLAGS, "--output", "records.csv"], "would overwrite the input"),
        (FLAGS[:6], "records.csv, row 3, column 'Bird': not a known age or sex: 'Big'"),
        (["--word", "big"], "LABEL=MEANING"),
        (["--years", "2019"], "FIRST:LAST"),
        (["absent.csv", *FLAGS], "absent.csv: cannot be read"),
    ],
)
def test_bad_input_exits_2(run, tmp_path, flags, message):
    result = run(*flags)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert (tmp_path / "records.csv").read_text(encoding="utf-8") == RECORDS


def test_out_writes_a_harvest_that_can_be_read(tmp_path):
    (records := tmp_path / "records.csv").write_text("date,age\n2020-05-01,jake\n2020-05-02,tom\n")
    result = CliRunner().invoke(app, ["tally", str(records), "--out", str(tmp_path / "out")])
    assert result.exit_code == 0 and (tmp_path / "out/report.html").exists()
    assert (tmp_path / "out/harvest.csv").read_text().splitlines()[1] == "2020,male,1,1"
