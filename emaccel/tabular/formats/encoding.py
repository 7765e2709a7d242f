"""From bytes to text."""

import codecs
import re

from emaccel.errors import InputError

# UTF-32 first: its little-endian mark starts with that of UTF-16.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Mostly-ASCII text in a wide encoding has zero bytes at these places out of every four.
ZERO_BYTES = {
    (1, 2, 3): "utf-32-le",
    (0, 1, 2): "utf-32-be",
    (1, 3): "utf-16-le",
    (0, 2): "utf-16-be",
}
CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19]")
SAMPLE_SIZE = 65_536
# Free text often has a stray control character. About 8% of random bytes are such characters.
STRAY_CONTROLS = 2
STRAY_SHARE = 0.01


def decode(raw: bytes, source: str) -> tuple[str, str | None]:
    """The text of a file called `source`, and a note if a code page had to be assumed.

    >>> decode("größe".encode("utf-16"), "names.csv")
    ('größe', None)
    """
    encoding = evident_encoding(raw)
    note = None
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{source}: byte {error.start} is not valid {encoding.upper()}, so the file is "
                "damaged or is not text. Save it again as UTF-8."
            ) from None
        text, reading = _decode_leniently(raw)
        note = (
            f"{source} is not valid UTF-8, so it was read as {reading}. "
            "If names look wrong, save it as UTF-8."
        )
    if _is_binary(text):
        raise InputError(
            f"{source} holds binary data, not text. Save it as UTF-8 text, or as Parquet."
        )
    return text.lstrip("\ufeff").removesuffix("\x1a"), note  # DOS tools end a file with Ctrl-Z.


def as_utf8(raw: bytes, source: str) -> tuple[bytes, str | None]:
    """Decode a file to UTF-8, making no copy of a large one that is plain ASCII."""
    if raw.isascii() and b"\0" not in raw:
        decode(raw[:SAMPLE_SIZE], source)  # Refuses binary data.
        return raw.removesuffix(b"\x1a"), None
    text, note = decode(raw, source)
    return text.encode(), note


def _is_binary(text: str) -> bool:
    sample = text[:SAMPLE_SIZE]
    controls = len(CONTROL_CHARACTER.findall(sample))
    return "\0" in text or controls > STRAY_CONTROLS + STRAY_SHARE * len(sample)


def _decode_leniently(raw: bytes) -> tuple[str, str]:
    # Text in a code page hardly ever forms valid UTF-8 sequences by chance.
    text = raw.decode("utf-8", errors="replace")
    non_ascii = len(text) - len(text.encode("ascii", errors="ignore"))
    if non_ascii >= 2 * text.count("\ufffd"):
        return text, "UTF-8 with some damaged characters"
    return raw.decode("cp1252", errors="replace"), "Windows-1252"


def evident_encoding(raw: bytes) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if raw.startswith(mark):
            return encoding
    lanes = [raw[place:SAMPLE_SIZE:4] for place in range(4)]
    zeros = tuple(place for place, lane in enumerate(lanes) if 2 * lane.count(0) > len(lane))
    return ZERO_BYTES.get(zeros)
