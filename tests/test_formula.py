import pytest

from spr import InputError
from spr._core.formula import check_formula

NAMES = ["age", "mast", "year"]


@pytest.mark.parametrize(
    ("text", "used"),
    [
        ("1", []),
        ("mast + age:mast", ["mast", "age"]),
        ("log(mast) + I(year >= 2005) + I(mast**2)", ["mast", "year"]),
        ("I(age == 'adult')", ["age"]),
    ],
)
def test_lists_the_variables(text, used):
    assert check_formula(text, NAMES) == used


@pytest.mark.parametrize(
    "text",
    ["open('x')", "mast.real", "mast[0]", "I(9**9**9)", "I('a' * 99)", "mast +", "age # x", ""],
)
def test_refuses_anything_but_arithmetic(text):
    with pytest.raises(InputError, match="formula"):
        check_formula(text, NAMES)


def test_suggests_the_nearest_variable():
    with pytest.raises(InputError, match="Did you mean 'mast'"):
        check_formula("mats", NAMES)
