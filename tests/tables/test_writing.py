import os

import numpy as np
import openpyxl
import pandas as pd
import pytest

from spr import InputError
from spr.tables import csv_text, safe_names, sha256, write_text, write_workbook

HOSTILE = ["=1+1", "+cmd", "-2+3", "@SUM(A1)", " =1", "{=1+1}", "http://x.test", "<r>a</r>"]


def test_csv_guards_text_and_leaves_numbers():
    frame = pd.DataFrame({"=h": ["=1+1", "-3", None, "\t@x"], "n": [-1.5, 2.0, np.nan, 1e-20]})
    assert csv_text(frame) == "'=h,n\n'=1+1,-1.5\n-3,2\n,\n'\t@x,1e-20\n"


def test_workbook_holds_no_formula(tmp_path):
    frame = pd.DataFrame({"=name": HOSTILE, "n": [np.nan, np.inf, *range(6)]})
    path = write_workbook(tmp_path / "a.xlsx", {"a/b": frame, "A:B": frame, "x" * 40: frame})
    book = openpyxl.load_workbook(path)
    assert book.sheetnames == ["a_b", "A_B-2", "x" * 31]
    cells = book["a_b"]["A"]
    assert {cell.data_type for cell in cells} == {"s"}
    assert [cell.value.strip() for cell in cells] == ["=name", *map(str.strip, HOSTILE)]
    assert [cell.value for cell in book["a_b"]["B"]][:5] == ["n", None, "inf", 0, 1]


def test_names_are_safe_and_distinct():
    names = safe_names(["../up", "Up", "CON", "", "北", "Côte Nord", "up-2", "-rf"])
    expected = ["up", "Up-2", "CON_", "region", "region-2", "Cote-Nord", "up-2-2", "rf"]
    assert list(names.values()) == expected


@pytest.mark.parametrize("link", [os.symlink, os.link, None])
def test_an_input_is_never_overwritten(tmp_path, link):
    source = write_text(tmp_path / "in.csv", "abc")
    target = tmp_path / "out.csv" if link else tmp_path / "new" / ".." / "in.csv"
    if link:
        link(source, target)
    with pytest.raises(InputError, match="overwrite the input"):
        write_text(target, "new", inputs=[tmp_path / "absent", source])
    assert sha256(source).startswith("ba7816bf8f01cfea")  # FIPS 180-2's value for "abc"


def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path, monkeypatch):
    path = write_text(tmp_path / "a.txt", "old")

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        write_text(path, "new")
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_a_folder_is_not_replaced(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        write_text(tmp_path, "x")
