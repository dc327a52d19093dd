"""The terminal as it is on Windows."""

import errno
import io
import sys

import pandas as pd
import pytest

from spr.report.terminal import print_table, say


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
def test_a_narrow_code_page_keeps_tables_readable_and_aligned(encoding, monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", stream)
    print_table(pd.DataFrame({"Region": ["Łęg", "北"], "ΔAICc": [0.5, None], "r²": [0.25, 0.75]}))
    lines = stream.buffer.getvalue().decode(encoding).split("\n")[:4]
    assert "dAICc" in lines[0] and "eg" in lines[2] and len(set(map(len, lines))) == 1


def test_a_closed_pipe_does_not_stop_the_command(tmp_path, monkeypatch):
    class Closed(io.FileIO):
        def write(self, data):
            self.tried = True
            raise OSError(self.code, "")

    with Closed(tmp_path / "pipe", "w") as stream:
        monkeypatch.setattr(sys, "stdout", stream)
        stream.code = errno.EINVAL
        say("lost")
        assert stream.tried
        stream.code = errno.ENOSPC
        with pytest.raises(OSError):
            say("a full disk is another matter")
