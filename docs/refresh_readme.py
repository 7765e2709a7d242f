"""Rewrite the README's tables from results/. Each sits between two comments that name its study."""

import re
from pathlib import Path

from emaccel.files import write_atomically
from emaccel.report.markdown import table_paragraphs
from emaccel.report.tables import speedup_tables
from emaccel.study.folder import read_results

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r"(<!-- results/([\w-]+) -->\n).*?(<!-- end -->)", re.DOTALL)


def refreshed(readme: str, results: Path) -> str:
    def block(match: re.Match[str]) -> str:
        table = speedup_tables(read_results(results / match[2]))[0]
        return match[1] + "\n\n".join(table_paragraphs(table)[1:]) + "\n" + match[3]

    return BLOCK.sub(block, readme)


if __name__ == "__main__":
    path = ROOT / "README.md"
    write_atomically(path, refreshed(path.read_text(encoding="utf-8"), ROOT / "results"))
