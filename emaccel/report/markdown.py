"""A report as Markdown for a code host, with links to the figures beside it."""

import html
import re
from collections import Counter

from emaccel.report.document import Block, Cell, Document, Figure, Table, one_line

# Inline markup, with a code host's mathematics, mentions, emoji and bare links.
_INLINE = re.compile(r"[\\`*_\[\]|~$#@]|:(?=\S)|(?<=www)\.")
_LIST_MARK = re.compile(r"^(\d+(?=[.)](?: |$))|(?=[-+]))")


def escape(text: str) -> str:
    return html.escape(_INLINE.sub(r"\\\g<0>", one_line(text)), quote=False)


def _paragraph(text: str) -> str:
    return _LIST_MARK.sub(r"\1\\", escape(text))


def _cell(cell: Cell, quoted: bool) -> str:
    mark = "**" if cell.bold else "*" if quoted else ""
    return mark + escape(cell.text) + mark if cell.text else ""


def table_paragraphs(table: Table) -> list[str]:
    rows = [
        ["<br>".join(map(escape, name.split("\n"))) for name in table.flat_header("\n")],
        [":--", *[":--" if table.prose else "--:"] * (len(table.header) - 1)],
        *([_cell(cell, row.quoted) for cell in row.cells] for row in table.rows),
    ]
    grid = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return [f"**{escape(table.title)}**", grid, *map(_paragraph, table.notes)]


def _block(block: Block) -> list[str]:
    if isinstance(block, Table):
        return table_paragraphs(block)
    if isinstance(block, Figure):
        title = escape(block.title)
        return [f"**{title}**", f"![{title}](figures/{block.stem}.png)", _paragraph(block.caption)]
    return [_paragraph(block)]


def _contents(document: Document) -> str:
    seen: Counter[str] = Counter()

    def link(heading: str) -> str:
        """To the anchor that code hosts give a heading."""
        anchor = re.sub(r"[^\w\- ]", "", one_line(heading).lower()).replace(" ", "-")
        seen[anchor] += 1
        repeat = f"-{seen[anchor] - 1}" if seen[anchor] > 1 else ""
        return f"[{escape(heading)}](#{anchor}{repeat})"

    lines = []
    for title, sections in document.parts.items():
        part = link(title)
        within = " · ".join(link(section.title) for section in sections if section.title)
        lines.append(f"- {part}: {within}" if within else f"- {part}")
    return "\n".join(lines)


def to_markdown(document: Document) -> str:
    pieces = [f"# {escape(document.title)}", _paragraph(document.introduction), _contents(document)]
    for title, sections in document.parts.items():
        pieces.append(f"## {escape(title)}")
        for section in sections:
            if section.title:
                pieces.append(f"### {escape(section.title)}")
            pieces += [piece for block in section.blocks for piece in _block(block)]
    return "\n\n".join(pieces) + "\n"
