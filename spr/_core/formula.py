"""Checks users' model formulas, which patsy would otherwise run as arbitrary Python."""

import ast
from collections.abc import Iterable

from spr._core.errors import InputError, suggest

FUNCTIONS = ("log", "exp", "sqrt", "abs", "I", "C")
_LONGEST = 500
_SYNTAX = (
    *(ast.Expression, ast.BinOp, ast.UnaryOp, ast.Load, ast.Compare),
    *(ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.USub, ast.MatMult),
    *(ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.Eq, ast.NotEq),
)


def check_formula(text: str, names: Iterable[str]) -> list[str]:
    """Return the variables that the right-hand side `text` uses, in order of appearance.

    Only `names`, numbers, quoted labels, arithmetic, comparisons and `FUNCTIONS` are allowed.
    """
    known = list(names)

    def refuse(cause: str) -> InputError:
        return InputError(f"formula '{text[:_LONGEST]}': {cause}")

    if len(text) > _LONGEST:
        raise refuse(f"it is longer than {_LONGEST} characters.")
    if any(character in text for character in "@#\\\n\r"):
        raise refuse("write it on one line, without @, # or backslashes.")
    try:
        # An interaction, a:b, is not Python; a@b parses and stands in for it.
        tree = ast.parse(text.strip().replace(":", "@"), mode="eval")
    except (SyntaxError, ValueError):
        raise refuse("it cannot be read. Write terms as in 'age + mast + age:mast'.") from None

    used: list[ast.Name] = []
    pending: list[ast.AST] = [tree]
    while pending:
        node = pending.pop()
        if isinstance(node, ast.Call):
            name = getattr(node.func, "id", None)
            if name not in FUNCTIONS or node.keywords or len(node.args) != 1:
                raise refuse(f"the functions are {', '.join(FUNCTIONS)}, each of one argument.")
            pending.extend(node.args)
        elif isinstance(node, ast.Name):
            if node.id not in known:
                raise refuse(f"there is no variable '{node.id}'. {suggest(node.id, known)}")
            used.append(node)
        elif isinstance(node, _SYNTAX):
            if isinstance(node, ast.BinOp) and not _is_cheap(node):
                raise refuse("a power must be a variable to a number up to 10.")
            pending.extend(ast.iter_child_nodes(node))
        elif not (isinstance(node, ast.Constant) and isinstance(node.value, int | float | str)):
            raise refuse("only variables, numbers, arithmetic and comparisons are allowed.")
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
