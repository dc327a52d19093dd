import inspect
import json
import os
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

import spr
from spr._core.errors import InputError
from spr.cli.app import app
from spr.cli.common import plain_errors
from spr.report.folder import json_text
from spr.report.terminal import print_table, warn


def test_version():
    assert CliRunner().invoke(app, ["--version"]).stdout == f"spr {spr.__version__}\n"


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "spr", "--help"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in run.stderr.splitlines()}
    assert "typer" in loaded and "Usage: spr" in run.stdout
    assert not loaded & {"jax", "numpy", "pandas", "matplotlib", "scipy"}


def help_of(*command):
    return CliRunner().invoke(app, [*command, "--help"], terminal_width=78).stdout


COMMANDS = typer.main.get_command(app).commands


@pytest.mark.parametrize("name", COMMANDS)
def test_help_names_every_flag_within_80_columns(name):
    text = help_of(name)
    spellings = (word for one in COMMANDS[name].params for word in (*one.opts, *one.secondary_opts))
    assert {word for word in spellings if word[0] == "-"} <= set(re.findall(r"--[\w-]+", text))
    assert max(map(len, text.splitlines())) <= 80
    assert re.search(rf"^  {name} +\w", help_of(), re.M)


def test_the_first_screen_of_help_is_enough_for_a_fit():
    screen = "\n".join(help_of("fit").splitlines()[:24])
    explained = re.findall(r"^  (HARVEST|--[\w-]+) ", screen, re.M)
    assert {"HARVEST", "--telemetry", "--model", "--managed", "--out", "--since"} <= set(explained)
    assert "spr fit harvest.csv --telemetry radios.csv --model state-space" in screen


@pytest.mark.parametrize("name", ["select", "diagnose", "advise", "weather", "density"])
def test_a_command_has_the_defaults_of_its_function(name):
    # They are written out twice, since help must start without importing the functions.
    python = inspect.signature(getattr(spr, name)).parameters
    numbers = {p.name: p.default for p in COMMANDS[name].params if type(p.default) in (int, float)}
    assert numbers and numbers == {key: python[key].default for key in numbers}


@pytest.mark.parametrize(
    ("error", "code", "message"),
    [
        (InputError("is [red]", "a.csv", 3, "n"), 2, "Error: a.csv, row 3, column 'n': is [red]"),
        (PermissionError(13, "Permission denied", "a.csv"), 2, "Error: a.csv: Permission denied"),
        (KeyboardInterrupt(), 130, "Interrupted."),
    ],
)
def test_errors_become_one_line(error, code, message, capsys):
    with pytest.raises(typer.Exit) as ended, plain_errors():
        raise error
    assert ended.value.exit_code == code
    assert capsys.readouterr() == ("", message + "\n")


def test_a_bug_is_not_passed_off_as_bad_input():
    with pytest.raises(ZeroDivisionError), plain_errors():
        raise ZeroDivisionError


def test_a_reader_that_stops_early_does_not_stop_the_command(monkeypatch, capsys):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "w") as closed, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", closed)
        print_table(pd.DataFrame({"n": [1]}))
        warn("still here")
    assert "still here" in capsys.readouterr().err


def test_json_is_strict():
    table = pd.DataFrame({"x": [1.5, np.nan], "n": pd.array([None, 2], dtype="Int64")})
    text = json_text({"a": np.array([np.inf, 1]), "b": np.float32("nan"), "table": table})
    assert json.loads(text, parse_constant=pytest.fail) == {
        "format": 1,
        "a": [None, 1],
        "b": None,
        "table": [{"x": 1.5, "n": None}, {"x": None, "n": 2}],
    }


def test_a_narrow_terminal_loses_no_digits_and_text_stays_text(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "20")
    numbers = {f"n{place}": [123456789 + place] for place in range(9)}
    print_table(pd.DataFrame({"[b]": ["[/red] :smile: \x1b[2J"], **numbers}))
    warn("\x1b]0;title\x07")
    out, err = capsys.readouterr()
    assert all(f"{value:,}" in out for (value,) in numbers.values())
    assert "[b]" in out and "[/red] :smile:" in out
    assert "\x1b" not in out + err
