"""Writing a report's files, and clearing away those of an earlier report."""

import filecmp
import hashlib
import re
from pathlib import Path

from emaccel.display.document import Document
from emaccel.files import reporting_failure, write_atomically
from emaccel.report.latex import to_latex
from emaccel.report.markdown import detail_pages, to_markdown
from emaccel.report.page import to_html

# The files last written in these folders, with checksums: no other file is ever removed.
LEDGER = ".report-files"
_ENTRY = re.compile(
    r"^([0-9a-f]{64})  ((?:figures|tables|details)/[\w.-]+)$", re.ASCII | re.MULTILINE
)


def files_of_report(folder: Path) -> list[Path]:
    """Those whose names are known before it is made, and any that it may replace."""
    earlier = (x for name in ("figures", "tables", "details") for x in (folder / name).glob("*.*"))
    return [
        folder / "report.html",
        folder / "report.md",
        folder / LEDGER,
        *filter(Path.is_file, earlier),
    ]


def publish(document: Document, folder: Path) -> None:
    assets = {f"figures/{figure.stem}.png": figure.picture.png for figure in document.figures()}
    assets |= {f"figures/{figure.stem}.pdf": figure.picture.pdf for figure in document.figures()}
    assets |= {f"tables/{table.stem}.tex": to_latex(table).encode() for table in document.tables()}
    assets |= {name: text.encode() for name, text in detail_pages(document).items()}
    pages = {"report.html": to_html(document).encode(), "report.md": to_markdown(document).encode()}
    # Removal comes first: where case is ignored, an old name may be a new file's too.
    _remove_stale(folder, set(assets))
    ledger = "".join(f"{_checksum(assets[name])}  {name}\n" for name in sorted(assets))
    write_atomically(folder / LEDGER, ledger)
    for name, content in (assets | pages).items():
        write_atomically(folder / name, content)


def is_copy_of(folder: Path, other: Path) -> bool:
    """Whether both folders hold a report, and the same one."""
    names = ("report.html", "report.md", LEDGER)
    return filecmp.cmpfiles(folder, other, names, shallow=False)[0] == list(names)


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _remove_stale(folder: Path, current: set[str]) -> None:
    """A file that has changed since a report wrote it is now the user's, and stays."""
    ledger = folder / LEDGER
    with reporting_failure(folder):
        entries = ledger.read_text("ascii", errors="replace") if ledger.is_file() else ""
        for checksum, name in _ENTRY.findall(entries):
            path = folder / name
            if name not in current and path.is_file() and _checksum(path.read_bytes()) == checksum:
                path.unlink()
