"""Seeded damage to files."""

from hypothesis import settings
from hypothesis import strategies as st

EFFORT = 1  # Raise it for a longer search.
PIECES = [b"", b",", b'"', b"\n", b"\0", b"\xff", b"-", b" ", b"0", b"9" * 30, b"-9999", b"Total"]
EDITS = st.lists(
    st.tuples(st.integers(0, 10_000), st.integers(0, 9), st.sampled_from(PIECES)),
    min_size=1,
    max_size=3,
)


def seeded(examples):
    return settings(max_examples=EFFORT * examples, derandomize=True, deadline=None, database=None)


def damaged(data, edits):
    for start, length, piece in edits:
        place = start % len(data)
        data = data[:place] + piece + data[place + length :]
    return data
