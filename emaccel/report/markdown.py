"""A report as Markdown for a code host, with links to the figures beside it."""

import html
import re
from collections import Counter

from emaccel.display.document import (
    Block,
    Cell,
    DisplayTable,
    Document,
    Figure,
    Finding,
    Section,
    one_line,
)

# Inline markup, with a code host's mathematics, mentions, emoji and bare links.
_INLINE = re.compile(r"[\\`*_\[\]|~$#@]|:(?=\S)|(?<=www)\.")
_LIST_MARK = re.compile(r"^(\d+(?=[.)](?: |$))|(?=[-+]))")


def escape(text: str) -> str:
    return html.escape(_INLINE.sub(r"\\\g<0>", one_line(text)), quote=False)


def _paragraph(text: str) -> str:
    return _LIST_MARK.sub(r"\1\\", escape(text))


def _cell(cell: Cell, quoted: bool) -> str:
    text = escape(cell.text)
    if text and cell.bold:
        return f"**{text}**"
    return f"*{text}*" if text and quoted else text


def table_paragraphs(table: DisplayTable) -> list[str]:
    rows = [
        ["<br>".join(map(escape, name.split("\n"))) for name in table.flat_header("\n")],
        [":--", *[":--" if table.prose else "--:"] * (len(table.header) - 1)],
        *([_cell(cell, row.quoted) for cell in row.cells] for row in table.rows),
    ]
    grid = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return [f"**{escape(table.title)}**", grid, *map(_paragraph, table.notes)]


def _block(block: Block, root: str) -> list[str]:
    if isinstance(block, DisplayTable):
        return table_paragraphs(block)
    if isinstance(block, Figure):
        title = escape(block.title)
        image = f"![{title}]({root}figures/{block.stem}.png)"
        return [f"**{title}**", image, _paragraph(block.caption)]
    if isinstance(block, Finding):
        return [f"**{escape(block.lead)}** {escape(block.text)}"]
    return [_paragraph(block)]


def _body(section: Section, root: str = "") -> list[str]:
    return [piece for block in section.blocks for piece in _block(block, root)]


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
        within = " · ".join(
            link(section.title) for section in sections if section.title and not section.stem
        )
        lines.append(f"- {part}: {within}" if within else f"- {part}")
    return "\n".join(lines)


def to_markdown(document: Document) -> str:
    pieces = [f"# {escape(document.title)}", _paragraph(document.introduction)]
    pieces += [*_body(Section("", document.summary)), _contents(document)]
    for title, sections in document.parts.items():
        pieces.append(f"## {escape(title)}")
        for section in (section for section in sections if not section.stem):
            if section.title:
                pieces.append(f"### {escape(section.title)}")
            pieces += _body(section)
        if links := [f"- [{escape(x.title)}](details/{x.stem}.md)" for x in sections if x.stem]:
            pieces.append("\n".join(links))
    return "\n\n".join(pieces) + "\n"


def detail_pages(document: Document) -> dict[str, str]:
    """The sections that the main page only links to, by their paths."""
    back = f"Part of [{escape(document.title)}](../report.md)."
    return {
        f"details/{x.stem}.md": "\n\n".join([f"# {escape(x.title)}", back, *_body(x, "../")]) + "\n"
        for sections in document.parts.values()
        for x in sections
        if x.stem
    }
