"""Rewrite the tables of the README and the docs from results/. Comments mark their places."""

import re
from dataclasses import replace
from pathlib import Path

from emaccel.files import write_atomically
from emaccel.report.markdown import table_paragraphs
from emaccel.report.ranking import Ranking
from emaccel.report.ranking_tables import ranking_table
from emaccel.report.scores import COSTS
from emaccel.report.suite import settings_of
from emaccel.report.tables import speedup_tables
from emaccel.study.folder import find_results, read_results

ROOT = Path(__file__).parent.parent
HEADLINE = ("auto", "L-BFGS", "QN2", "SQUAREM", "ACX", "CG+EM")
BLOCK = re.compile(r"(<!-- results/([\w-]+) -->\n).*?(<!-- end -->)", re.DOTALL)


def _which_method(results: Path) -> list[str]:
    ranking = Ranking.of(settings_of([read_results(path) for path in find_results(results)]))
    paragraphs = []
    for cost in COSTS:
        table = ranking_table(ranking, cost)
        rows = [row for row in table.rows if row.cells[0].text in HEADLINE]
        paragraphs += table_paragraphs(replace(table, rows=rows, notes=[]))
    return paragraphs


def _paper_table(folder: Path) -> list[str]:
    study = read_results(folder)
    table = speedup_tables(study)[0]
    _, grid, legend = table_paragraphs(replace(table, notes=table.notes[:1]))
    runs = study.runs[study.runs.method != "EM"]
    legend += (
        f" {(runs.optimum != 'same').sum():,} of {len(runs):,} accelerated runs end away from "
        "EM's optimum: [the report](results/report.md) lists them"
    )
    legend += ", and the runs that † leaves out." if "†" in grid else "."
    return [grid, legend]


def refreshed(readme: str, results: Path) -> str:
    def block(match: re.Match[str]) -> str:
        if match[2] == "which-method":
            paragraphs = _which_method(results)
        else:
            paragraphs = _paper_table(results / match[2])
        return match[1] + "\n\n".join(paragraphs) + "\n" + match[3]

    return BLOCK.sub(block, readme)


if __name__ == "__main__":
    for path in (ROOT / "README.md", ROOT / "docs" / "which-method.md"):
        old = path.read_text(encoding="utf-8")
        new = refreshed(old, ROOT / "results")
        # An untouched file also keeps the line ends that a checkout gave it.
        if new != old:
            write_atomically(path, new)
