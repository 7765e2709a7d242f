"""Tables and reports as plain values, which each format escapes and lays out in its own way."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

_MOST_NAMED = 6


@dataclass(frozen=True)
class Cell:
    text: str
    bold: bool = False


@dataclass(frozen=True)
class Row:
    cells: list[Cell]
    quoted: bool = False  # The paper's figures, not ours.

    @classmethod
    def of(cls, *texts: object, quoted: bool = False) -> "Row":
        return cls([Cell(str(text)) for text in texts], quoted)


@dataclass(frozen=True)
class DisplayTable:
    stem: str  # Of its LaTeX file.
    title: str
    header: list[str]
    rows: list[Row]
    notes: list[str] = field(default_factory=list)
    groups: list[str] = field(default_factory=list)  # Equal spans over all columns but the first.
    prose: bool = False  # Sentences to wrap, not numbers to align.

    @property
    def span(self) -> int:
        return (len(self.header) - 1) // len(self.groups)

    def flat_header(self, joiner: str) -> list[str]:
        """The header with each group's name in its columns, for formats with no spans."""
        if not self.groups:
            return self.header
        names = enumerate(self.header[1:])
        return [self.header[0], *(self.groups[i // self.span] + joiner + name for i, name in names)]


@dataclass(frozen=True)
class Picture:
    png: bytes
    pdf: bytes


@dataclass(frozen=True)
class Figure:
    stem: str
    title: str
    caption: str
    picture: Picture


@dataclass(frozen=True)
class Finding:
    """A paragraph that opens with a question, or a subject, in bold."""

    lead: str
    text: str


Block = str | Finding | DisplayTable | Figure


@dataclass(frozen=True)
class Section:
    title: str  # Empty when its part's title is enough.
    blocks: list[Block]
    stem: str = ""  # If it has one, it is detail: folded on the page, and a file apart in Markdown.


@dataclass(frozen=True)
class Document:
    title: str
    introduction: str
    parts: dict[str, list[Section]]
    summary: list[Block] = field(default_factory=list)  # It comes before the contents.

    def blocks(self) -> list[Block]:
        sections = [section for part in self.parts.values() for section in part]
        return [*self.summary, *(block for section in sections for block in section.blocks)]

    def tables(self) -> list[DisplayTable]:
        return [block for block in self.blocks() if isinstance(block, DisplayTable)]

    def figures(self) -> list[Figure]:
        return [block for block in self.blocks() if isinstance(block, Figure)]


def number(value: float, form: str = ".2f") -> str:
    return format(value, form) if math.isfinite(value) else "–"


def interval(middle: float, low: float, high: float, form: str = ".2f") -> str:
    if not (math.isfinite(low) and math.isfinite(high)):
        return number(middle, form)
    return f"{number(middle, form)} [{number(low, form)}, {number(high, form)}]"


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def joined(words: Sequence[str]) -> str:
    return words[0] if len(words) == 1 else f"{', '.join(words[:-1])} and {words[-1]}"


def some_of(names: Sequence[str]) -> str:
    """A sweep can have hundreds of cells, so a long list is cut short."""
    if len(names) <= _MOST_NAMED:
        return joined(names)
    return joined([*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} more"])


def one_line(text: str) -> str:
    """Users' text without the line breaks and control characters that no format can hold."""
    return "".join(c if c.isprintable() else "?" for c in " ".join(text.split()))
