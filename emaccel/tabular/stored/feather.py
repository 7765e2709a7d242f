"""The size that a Feather file expands to, which pyarrow tells only by expanding it."""

import struct

# Places of fields in Arrow's FlatBuffers tables, from its File.fbs and Message.fbs.
_DICTIONARIES, _BATCHES, _HEADER, _DICTIONARY_DATA, _BUFFERS, _COMPRESSION = 2, 3, 2, 1, 2, 3


def expanded_size(raw: bytes) -> int:
    """The bytes that a file will take in memory. Each compressed buffer starts with its own."""
    if not raw.startswith(b"ARROW1"):  # The first version is never compressed.
        return len(raw)
    footer_end = len(raw) - 10
    footer, total = _followed(raw, footer_end - _number(raw, "<i", footer_end)), 0
    for kind in (_DICTIONARIES, _BATCHES):
        for start, header_bytes, _ in _structs(raw, _field(raw, footer, kind), "<qi4xq"):
            prefix = 8 if _number(raw, "<i", start) == -1 else 4
            batch = _followed(raw, _field(raw, _followed(raw, start + prefix), _HEADER))
            if kind == _DICTIONARIES:
                batch = _followed(raw, _field(raw, batch, _DICTIONARY_DATA))
            is_compressed = bool(_field(raw, batch, _COMPRESSION))
            for offset, size in _structs(raw, _field(raw, batch, _BUFFERS), "<qq"):
                if is_compressed and size:
                    size = max(size, _number(raw, "<q", start + header_bytes + offset))
                total += size
    return total


def _number(raw: bytes, form: str, place: int) -> int:
    return int(struct.unpack_from(form, raw, place)[0])


def _followed(raw: bytes, place: int) -> int:
    return place + _number(raw, "<I", place)


def _field(raw: bytes, table: int, index: int) -> int:
    """The offset of a field in a FlatBuffers table, or 0 if it is absent."""
    directory = table - _number(raw, "<i", table)
    if 4 + 2 * index >= _number(raw, "<H", directory):
        return 0
    offset = _number(raw, "<H", directory + 4 + 2 * index)
    return offset and table + offset


def _structs(raw: bytes, field: int, form: str) -> list[tuple[int, ...]]:
    if not field:
        return []
    start = _followed(raw, field) + 4
    end = start + _number(raw, "<I", start - 4) * struct.calcsize(form)
    return list(struct.iter_unpack(form, raw[start:end]))
