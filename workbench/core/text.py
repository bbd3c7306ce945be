"""Text from a user's files, made safe to print."""

from __future__ import annotations

import re

# Line ends, terminal escapes, and the marks that reverse the direction of text.
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def one_line(text: str) -> str:
    return _CONTROL.sub(" ", text)
