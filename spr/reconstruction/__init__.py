"""Statistical population reconstruction. `spr.reconstruct` fits one; these are its types."""

from spr.reconstruction.model import Model
from spr.reconstruction.results.outlook import Draws
from spr.reconstruction.results.result import Fit, Reconstruction
from spr.reconstruction.results.storage import load
from spr.reconstruction.selection.comparison import compare

__all__ = ["Draws", "Fit", "Model", "Reconstruction", "compare", "load"]
