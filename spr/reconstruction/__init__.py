"""Statistical population reconstruction. `spr.reconstruct` fits one; these are its types.

Data go one way: files, `StudyTables` (study/), `Observations` and `PaddedData` (data/), a
`Solution` (fitting/), a `Fit` (results/), and a page (views/).
"""

from typing import TYPE_CHECKING

from spr._core.lazy import lazy_names

if TYPE_CHECKING:
    from spr.reconstruction.model import Model
    from spr.reconstruction.results.outlook import Draws
    from spr.reconstruction.results.result import Fit, Reconstruction, Update
    from spr.reconstruction.results.storage import load
    from spr.reconstruction.selection.result import compare

__all__ = ["Draws", "Fit", "Model", "Reconstruction", "Update", "compare", "load"]

__getattr__ = lazy_names(
    __name__,
    {
        "Draws": "spr.reconstruction.results.outlook",
        "Fit": "spr.reconstruction.results.result",
        "Model": "spr.reconstruction.model",
        "Reconstruction": "spr.reconstruction.results.result",
        "Update": "spr.reconstruction.results.result",
        "compare": "spr.reconstruction.selection.result",
        "load": "spr.reconstruction.results.storage",
    },
)
