"""Taking observed discharge out of a finished report."""

import re

# The template marks these parts. Users' text is escaped, so it cannot forge or end a mark.
_OBSERVED = re.compile(r"<!--observed-->.*?<!--/observed-->", re.DOTALL)
_NOTICE = "<!--withheld-->"


def without_observations(html: str) -> str:
    """The page without its marked parts. Reports of every version carry the same marks."""
    notice = (
        '<p class="caption">Observed discharge, and the figures that draw it, are left out of this '
        "copy: its providers may restrict redistribution.</p>"
    )
    return _OBSERVED.sub("", html).replace(_NOTICE, notice)
