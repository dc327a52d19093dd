"""Shows a function's further keywords in its signature, so that they tab-complete."""

import inspect
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable)


def keyword(name: str, annotation: Any, default: Any = None) -> inspect.Parameter:
    kind = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(name, kind, default=default, annotation=annotation)


def with_keywords(keywords: Iterable[inspect.Parameter]) -> Callable[[F], F]:
    """For a function that ends in `**more`, which is where these keywords arrive."""
    further = list(keywords)

    def decorate(function: F) -> F:
        signature = inspect.signature(function)
        *own, rest = signature.parameters.values()
        added = [item for item in further if item.name not in signature.parameters]
        function.__signature__ = signature.replace(parameters=[*own, *added, rest])  # type: ignore[attr-defined]
        return function

    return decorate
