"""Results as the values that strict JSON can hold."""

import math
import os
from collections.abc import Mapping
from typing import Any


def plain(value: Any) -> Any:
    """Lists, dicts and Python scalars. A table becomes its rows; NaN and infinities, None."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if value is None or type(value) in (str, int, bool):
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    # Only now, so that the command line starts without it.
    import pandas as pd

    if isinstance(value, pd.DataFrame):
        columns = [plain(column.tolist()) for _, column in value.items()]
        names = [str(name) for name in value.columns]
        return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
    if value is pd.NA:
        return None
    return plain(value.tolist()) if hasattr(value, "tolist") else value
