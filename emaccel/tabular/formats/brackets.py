"""Lists such as [0.7, 0.3] written in one cell, without quotes."""

import re

SAMPLE_BYTES = 2**18
_INSIDE = rb"[-+\d.eE,; ]*"
# Quoted cells are matched too, so that a list inside one is passed over.
_LIST = re.compile(
    rb'"[^"]*"|(?<![^\s,;|])(\[[-+\d.eE,; \[\]]*\]|\(%b\)|\{%b\})(?![^\s,;|])' % (_INSIDE, _INSIDE)
)


def without_lists(content: bytes) -> bytes:
    """The content with its first lists emptied, so that what is in them suggests no delimiter."""
    head = content[:SAMPLE_BYTES]
    if not any(bracket in head for bracket in b"[({"):
        return content
    return _LIST.sub(lambda match: b"[]" if match[1] else match[0], head) + content[SAMPLE_BYTES:]


def quote_lists(content: bytes, delimiter: str) -> bytes:
    """The content with quotes around the lists that the delimiter would split."""

    def is_split(match: re.Match[bytes]) -> bool:
        return delimiter.encode() in (match[1] or b"")

    head = content[:SAMPLE_BYTES]
    if not any(bracket in head for bracket in b"[({"):
        return content
    if not any(map(is_split, _LIST.finditer(head))):
        return content
    return _LIST.sub(lambda match: b'"%b"' % match[0] if is_split(match) else match[0], content)
