"""A table as LaTeX floats. The output is ASCII, and needs only booktabs and graphicx."""

import math
import re
import unicodedata

from emaccel.display.document import Cell, DisplayTable, Row, one_line

# A float cannot break across pages, so a longer table goes on in another.
_NUMBER_ROWS = 36
_PROSE_ROWS = 5

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
_SYMBOLS = {
    **{c: "\\" + c for c in "&%$#_{}"},
    # After a row's end, LaTeX would read these as an option.
    **{c: f"{{{c}}}" for c in "[]*"},
    **{
        c: f"$\\{name}$"
        for c, name in zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", _GREEK.split(), strict=True)
    },
    **{
        c: f"\\{name}{{}}"
        for c, name in zip(
            "ßæÆœŒøØłŁ", ("ss", "ae", "AE", "oe", "OE", "o", "O", "l", "L"), strict=True
        )
    },
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\texttt{\char18}",
    "±": r"$\pm$",
    "≥": r"$\geq$",
    "×": r"$\times$",
    "−": "$-$",
    "°": r"$^\circ$",
    "\N{MICRO SIGN}": r"$\mu$",
    "…": r"\ldots{}",
    "–": r"\textendash{}",
    "—": r"\textemdash{}",
    "†": r"$^\dagger$",
    "‡": r"$^\ddagger$",
    "“": "``",
    "”": "''",
    "\N{RIGHT SINGLE QUOTATION MARK}": "'",
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)


def _character(character: str) -> str:
    if character in _SYMBOLS or character.isascii():
        return _SYMBOLS.get(character, character)
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"(U+{ord(character):04X})"  # pdflatex's standard fonts have no glyph for it.


def escape(text: str) -> str:
    escaped = "".join(map(_character, unicodedata.normalize("NFC", one_line(text))))
    return re.sub(r"-(?=-)", "-{}", escaped)  # Or two hyphens would become a dash.


def _cell(cell: Cell, quoted: bool) -> str:
    text = escape(cell.text)
    if text and cell.bold:
        return rf"\textbf{{{text}}}"
    return rf"\textit{{{text}}}" if text and quoted else text


def _row(row: Row, prose: bool) -> str:
    cells = [_cell(cell, row.quoted) for cell in row.cells]
    if prose:
        return " & ".join(rf"\raggedright {cell}" for cell in cells) + r" \tabularnewline"
    indent = r"\quad " if row.quoted else ""
    return indent + " & ".join(cells) + r" \\"


def _share(texts: list[str]) -> float:
    """A wrapped column's relative width: room for its longest word, and more for longer text."""
    longest_word = max((len(word) for text in texts for word in text.split()), default=0)
    return 6 + 1.5 * longest_word + math.sqrt(max(map(len, texts)))


def _columns(table: DisplayTable) -> str:
    if not table.prose:
        return "l" + "r" * (len(table.header) - 1)
    rows = [Row.of(*table.header), *table.rows]
    sizes = [_share([row.cells[i].text for row in rows]) for i in range(len(table.header))]
    return "".join(
        rf"p{{\dimexpr {size / sum(sizes) - 0.001:.3f}\linewidth-2\tabcolsep\relax}}"
        for size in sizes
    )


def _groups(table: DisplayTable) -> list[str]:
    if not table.groups:
        return []
    names = (rf"\multicolumn{{{table.span}}}{{c}}{{{escape(name)}}}" for name in table.groups)
    firsts = range(2, len(table.header) + 1, table.span)
    rules = (rf"\cmidrule(lr){{{first}-{first + table.span - 1}}}" for first in firsts)
    return [" & " + " & ".join(names) + r" \\", " ".join(rules)]


def _float(table: DisplayTable, rows: list[Row], first: bool, last: bool) -> list[str]:
    # LaTeX numbers the float itself, and "Table 4: Table 1" would puzzle.
    title = re.sub(r"^(?=Table [123]\b)", "Reproduction of ", escape(table.title))
    caption = [rf"\caption{{{title}}}", rf"\label{{tab:{table.stem}}}"]
    continued = [r"\addtocounter{table}{-1}", rf"\caption[]{{{title}, continued}}"]
    between = "\n\\addlinespace\n" if table.prose else "\n"
    notes = [rf"\smallskip {escape(note)}\par" for note in table.notes if last]
    return [
        r"\begin{table}[htbp]",
        *(caption if first else continued),
        r"\smallskip\centering\setlength{\tabcolsep}{4pt}",
        r"\footnotesize" if table.prose else r"\small",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{{_columns(table)}}}",
        r"\toprule",
        *_groups(table),
        _row(Row.of(*table.header), table.prose),
        r"\midrule",
        between.join(_row(row, table.prose) for row in rows),
        r"\bottomrule",
        r"\end{tabular}}\par",
        r"\raggedright\footnotesize",
        *notes,
        r"\end{table}",
    ]


def to_latex(table: DisplayTable) -> str:
    lines = [r"% Written by emaccel report. It needs \usepackage{booktabs,graphicx}."]
    size = _PROSE_ROWS if table.prose else _NUMBER_ROWS
    for i in range(0, len(table.rows), size):
        lines += _float(table, table.rows[i : i + size], not i, i + size >= len(table.rows))
    return "\n".join(lines) + "\n"
