"""A report as one HTML page that needs no other file."""

import base64
import struct
from importlib.resources import files

from jinja2 import Environment, StrictUndefined

from emaccel.display.document import DisplayTable, Document, Figure, Finding, one_line
from emaccel.report.narrow import narrow_pieces


def _data_address(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()


def _shown_size(png: bytes) -> tuple[int, int]:
    """Smaller than the size in the PNG's header, so that its text matches the page's."""
    width, height = struct.unpack(">II", png[16:24])
    return round(0.8 * width), round(0.8 * height)


def to_html(document: Document) -> str:
    environment = Environment(
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(data_address=_data_address, shown_size=_shown_size, line=one_line)
    environment.filters["narrow_pieces"] = narrow_pieces
    environment.tests["finding"] = lambda block: isinstance(block, Finding)
    environment.tests["table"] = lambda block: isinstance(block, DisplayTable)
    environment.tests["figure"] = lambda block: isinstance(block, Figure)
    template = files("emaccel.report").joinpath("page.html.jinja").read_text(encoding="utf-8")
    return environment.from_string(template).render(document=document)
