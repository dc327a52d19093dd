"""Statistical population reconstruction. `spr.reconstruct` fits one; these are its types."""

from spr.reconstruction.comparison import compare
from spr.reconstruction.model import Model
from spr.reconstruction.outlook import Draws
from spr.reconstruction.result import Fit, Reconstruction
from spr.reconstruction.storage import load

__all__ = ["Draws", "Fit", "Model", "Reconstruction", "compare", "load"]
