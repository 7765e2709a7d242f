"""Where the header and the data are, judged from the first rows of a text file or sheet.

The steps are the same for every table. Only the evidence differs: a name stands out above numbers
because it is a word, and above categories because it does not recur.

A first row `0,1,2` is pandas' default header, but is data above one or two columns of whole
numbers. Another first row of numbers is a header if they are unlike the rows below, or follow a
name such as `country`. Two rows of words above the numbers are a title and a header if the first
reads like a title, and are otherwise an error. The header must lie within the first 100 rows, or
the first 6 of a very wide table.
"""

from emaccel.tabular.grid import Reading
from emaccel.tabular.layout import category_header, header
from emaccel.tabular.layout.header import Layout, Shape, TextRow, layout_below, survey_export

MOST_DECORATIONS = 2  # Under the names of numbers: a row of units, and a rule.


def find_layout(rows: list[TextRow], source: str, reading: Reading, word: str = "line") -> Layout:
    """The layout of a table that starts with these non-blank rows, each called a `word`."""
    if survey := survey_export(rows, source, word):
        return survey
    shape, lines, notes = Shape(rows), f"{source}, {word}s", []
    if reading.categories:
        position, has_header, doubt = category_header.first_row(rows, shape, reading)
    else:
        header.refuse_two_headers(rows, shape, lines)
        position, has_header, doubt = header.first_row(rows, shape)
    first, *body = rows[position:]
    if position:
        notes.append(f"Skipped the title above {word} {first.line}: {rows[0].cells[0][:60]!r}.")
    if doubt:
        notes.append(f"{word.capitalize()} {first.line} {doubt}")
    if not has_header:
        end = first.line - 1 if position else 0
        return Layout(None, first.line, end, shape.width, shape.extent, shape.text, notes)

    header_end = first.line
    is_decoration = (category_header if reading.categories else header).is_decoration
    for _ in range(len(body) if reading.categories else min(len(body), MOST_DECORATIONS)):
        if not is_decoration(body[0], body[1:], shape):
            break
        header_end = body.pop(0).line
        notes.append(f"Skipped {word} {header_end}, which holds units or dashes.")
    if reading.categories and category_header.has_second_header(body, reading):
        header.refuse_two_headers(rows[position:], shape, lines)
        notes.append(
            f"{word.capitalize()} {body[0].line} is unlike the rows below it, but was read as "
            "data. If it is a second header, delete it."
        )
    return layout_below(first, header_end, body, shape, notes, source, word)
