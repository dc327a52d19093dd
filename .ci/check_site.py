"""Check the built manual for what MkDocs does not: python .ci/check_site.py SITE

The reference is made by reading the source, so it would silently omit a name that loads on first
use and has no import under TYPE_CHECKING.
"""

import re
import sys
from importlib import import_module
from pathlib import Path

import spr

PACKAGES = ["spr", *(f"spr.{name}" for name in dir(spr) if name not in spr.__all__)]
REMOTE = re.compile(r'(?:\bsrc="|<link [^>]*href=")((?:https?:)?//[^"]*)')


def problems(site):
    pages = {path: path.read_text("utf-8") for path in site.rglob("*.html")}
    for path, text in pages.items():
        for address in REMOTE.findall(text):
            yield f"{path.name} needs the network for {address}"
    everything = "".join(pages.values())
    for package in PACKAGES:
        shown = set(re.findall(rf'<h2 id="{re.escape(package)}\.(\w+)"', everything))
        public = set(import_module(package).__all__)
        for name in sorted(public - shown):
            yield f"The reference lacks {package}.{name}"
        for name in sorted(shown - public):
            yield f"The reference shows {package}.{name}, which is not public"


if __name__ == "__main__":
    sys.exit("\n".join(problems(Path(sys.argv[1]))) or None)
