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


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("mast + mast**2", "I(mast**2)"),
        ("log(mast)**2", "I(log(mast)**2)"),
        ("mast*mast", "I(mast*mast)"),
        ("mast + mast:mast", "I(mast:mast)"),
        ("mast**0.5", "I(mast**0.5)"),
        ("mast/year", "I(mast/year)"),
        ("mast - year", "I(mast - year)"),
        ("(year - 2000)", "I(year - 2000)"),
        ("2*mast", "I(2*mast)"),
        ("I(mast^2)", "I(x**2)"),
    ],
)
def test_arithmetic_that_patsy_would_read_otherwise(text, advice):
    with pytest.raises(InputError) as error:
        check_formula(text, NAMES, ["age"])
    assert advice.replace(":", "*") in str(error.value)


@pytest.mark.parametrize("text", ["(age + mast + year)**2 - age:year", "age/mast", "age*mast - 1"])
def test_the_usual_shorthand_is_allowed(text):
    assert check_formula(text, NAMES, ["age"])[0] == "age"


@pytest.mark.parametrize("pattern", ["({})**5", "{}"])
def test_a_huge_expansion_is_refused_before_it_is_made(pattern):
    names = [f"x{n}" for n in range(30)]
    with pytest.raises(InputError, match="the limit is"):
        check_formula(pattern.format(("+" if "(" in pattern else "*").join(names)), names)
