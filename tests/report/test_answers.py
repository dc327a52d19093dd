import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spr.report.answers import chance, count, count_range, listed, rounded


@pytest.mark.parametrize(
    ("value", "lower", "upper", "text"),
    [
        (15682, 10255, 23980, "16,000"),
        (15682, 15100, 16300, "15,700"),
        (2.2371, 1.4, 3.1, "2.2"),
        (-0.1634, -0.25, -0.08, "-0.16"),
        (15682, float("nan"), float("nan"), "15,700"),
    ],
)
def test_digits_follow_the_interval(value, lower, upper, text):
    assert rounded(value, lower, upper) == text


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.floats(10, 1e9), st.floats(1.01, 50))
def test_rounding_keeps_order_and_moves_a_number_little(value, factor):
    limits = value / factor, value * factor
    low, shown, high = (
        int(count(v, *limits).replace(",", "")) for v in (limits[0], value, limits[1])
    )
    assert low <= shown <= high and abs(shown - value) <= 0.05 * value


def test_words():
    assert count_range(312, 90_400) == "310 to 90,000"
    assert [chance(p) for p in (0, 0.094, 1)] == ["under 1%", "9%", "over 99%"]
    assert [listed("AB"), listed("ABCD", 2)] == ["A and B", "A, B and 2 more"]
