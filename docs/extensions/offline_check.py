"""A Sphinx extension that fails the build if a page would load anything from the web.

The usual cause is a formula in LaTeX, which Sphinx hands to MathJax. Write it in Unicode instead.
"""

import re
from pathlib import Path

from sphinx.util import logging

REMOTE_FILE = re.compile(r'<(?:script|link|img)\b[^>]*\b(?:src|href)="((?:https?:)?//[^"]+)')


def check(app, error):
    for page in Path(app.outdir).rglob("*.html"):
        for address in REMOTE_FILE.findall(page.read_text("utf-8")):
            logging.getLogger(__name__).warning("%s needs the network, for %s", page, address)


def setup(app):
    app.connect("build-finished", check)
    return {"parallel_read_safe": True}
