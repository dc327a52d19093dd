"""Checks users' model formulas: patsy would run any Python, and reads some arithmetic otherwise."""

import ast
import math
import re
from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING

from spr._core.errors import InputError, suggest

if TYPE_CHECKING:
    from patsy.infix_parser import ParseNode

FUNCTIONS = ("log", "exp", "sqrt", "abs", "I", "C")
_LONGEST = 500  # characters
_MOST_TERMS = 200
_SYNTAX = (
    *(ast.Expression, ast.BinOp, ast.UnaryOp, ast.Load, ast.Compare),
    *(ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.USub, ast.MatMult),
    *(ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.Eq, ast.NotEq),
)

Terms = set[frozenset[str]]  # each term is the set of factors that it multiplies


def formula_error(text: str, cause: str) -> InputError:
    return InputError(f"formula '{text.strip()[:_LONGEST]}': {cause}")


def check_formula(text: str, names: Iterable[str], categories: Collection[str] = ()) -> list[str]:
    """Return the variables that the right-hand side `text` uses, in order of appearance.

    Only `names`, numbers, quoted labels, arithmetic, comparisons and `FUNCTIONS` are allowed.
    `categories` are the names whose values are labels.
    """
    from patsy import PatsyError
    from patsy.parse_formula import parse_formula

    try:
        used = _variables(text, list(names))
        _terms(parse_formula(text).args[-1], text, categories)
    except InputError as error:
        raise formula_error(text, error.cause) from None
    except (SyntaxError, ValueError, RecursionError, PatsyError):
        cause = "it cannot be read. Write terms as in 'age + mast + age:mast'."
        raise formula_error(text, cause) from None
    return used


def _variables(text: str, known: list[str]) -> list[str]:
    """Read the formula as Python, and refuse all but arithmetic."""
    if len(text) > _LONGEST:
        raise InputError(f"it is longer than {_LONGEST} characters.")
    if any(character in text for character in "@#\\\n\r"):
        raise InputError("write it on one line, without @, # or backslashes.")
    used: list[ast.Name] = []
    # An interaction, a:b, is not Python; a@b parses and stands in for it.
    pending: list[ast.AST] = [ast.parse(text.strip().replace(":", "@"), mode="eval")]
    while pending:
        node = pending.pop()
        if isinstance(node, ast.Call):
            name = getattr(node.func, "id", None)
            if name not in FUNCTIONS or node.keywords or len(node.args) != 1:
                raise InputError(f"the functions are {', '.join(FUNCTIONS)}, each of one argument.")
            pending.extend(node.args)
        elif isinstance(node, ast.Name):
            if node.id not in known:
                raise InputError(f"there is no variable '{node.id}'. {suggest(node.id, known)}")
            used.append(node)
        elif isinstance(node, ast.BitXor):
            raise InputError("write a power with ** inside I(), as in I(x**2), and not with ^.")
        elif isinstance(node, _SYNTAX):
            if isinstance(node, ast.BinOp) and not _is_cheap(node):
                raise InputError("a power must be a variable to a number up to 10.")
            pending.extend(ast.iter_child_nodes(node))
        elif not (isinstance(node, ast.Constant) and isinstance(node.value, int | float | str)):
            raise InputError("only variables, numbers, arithmetic and comparisons are allowed.")
    return list(dict.fromkeys(node.id for node in sorted(used, key=lambda n: n.col_offset)))


def _is_cheap(node: ast.BinOp) -> bool:
    """False for arithmetic that could exhaust memory: towers of powers, repeated text."""
    sides = (node.left, node.right)
    if any(isinstance(side, ast.Constant) and isinstance(side.value, str) for side in sides):
        return False
    if not isinstance(node.op, ast.Pow):
        return True
    power = node.right.operand if isinstance(node.right, ast.UnaryOp) else node.right
    variable = any(
        isinstance(part, ast.Name) and part.id not in FUNCTIONS for part in ast.walk(node.left)
    )
    small = isinstance(power, ast.Constant) and isinstance(power.value, int | float)
    return variable and small and ast.literal_eval(power) <= 10


def _terms(node: "ParseNode", text: str, categories: Collection[str]) -> Terms:
    """Expand patsy's parse tree, and refuse an operator that would not do what it seems to."""
    written = text[node.origin.start : node.origin.end]
    written = re.sub(r"^\(([^()]*)\)$", r"\1", written)
    arithmetic = f"For arithmetic, write I({written.replace(':', '*')})."
    if node.type == "PYTHON_EXPR":
        return {frozenset([node.token.extra])}
    if node.type in ("ZERO", "ONE", "NUMBER"):
        return set()
    sides = [_terms(side, text, categories) for side in node.args]
    left, right = sides[0] if len(sides) > 1 else set(), sides[-1]
    if node.type != "**" and any(side.type == "NUMBER" for side in node.args):
        raise InputError(f"a number is not a term. {arithmetic}")
    if node.type == "+":
        terms = left | right
    elif node.type == "-":
        if right - left:
            raise InputError(f"a minus sign takes a term out, and does not subtract. {arithmetic}")
        terms = left - right
    elif node.type == "**":
        terms = _power(left, node.args[1], arithmetic)
    else:
        factors = frozenset[str]().union(*left)
        if node.type == "/" and not any(_is_category(factor, categories) for factor in factors):
            raise InputError(
                f"a slash nests one term in another, and does not divide. {arithmetic}"
            )
        if any(one == other for one in left for other in right) and not all(
            _is_category(factor, categories) for term in left & right for factor in term
        ):
            raise InputError(f"a term times itself is only that term. {arithmetic}")
        crossed = {
            one | other for one in ({factors} if node.type == "/" else left) for other in right
        }
        terms = crossed | {":": set(), "/": left, "*": left | right}[node.type]
    _refuse_many(len(terms))
    return terms


def _power(terms: Terms, exponent: "ParseNode", arithmetic: str) -> Terms:
    """(a + b + c)**2 is those terms and their interactions in pairs."""
    order = exponent.token.extra if exponent.type in ("ONE", "NUMBER") else ""
    if len(terms) < 2 or not order.isdigit():
        raise InputError(f"outside I(), ** makes interactions, and not a power. {arithmetic}")
    _refuse_many(sum(math.comb(len(terms), size + 1) for size in range(int(order))))
    expanded = terms
    for _ in range(int(order) - 1):
        expanded = {one | other for one in expanded for other in terms}
    return expanded


def _refuse_many(count: int) -> None:
    if count > _MOST_TERMS:
        raise InputError(f"it makes {count:,} terms or more, and the limit is {_MOST_TERMS}.")


def _is_category(factor: str, categories: Collection[str]) -> bool:
    return factor in categories or factor.startswith("C(") or any(s in factor for s in "<=>")
