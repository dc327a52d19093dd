"""Statistical population reconstruction, production and harvest policy for hunted wildlife."""

from spr._version import __version__
from spr.errors import InputError

__all__ = ["InputError", "__version__"]
