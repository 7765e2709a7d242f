"""Rewrite the README's tables from results/. Each sits between two comments that name it."""

import re
from dataclasses import replace
from pathlib import Path

from emaccel.files import write_atomically
from emaccel.report.markdown import table_paragraphs
from emaccel.report.ranking import Ranking, ranking_table
from emaccel.report.suite import settings_of
from emaccel.report.tables import speedup_tables
from emaccel.study.folder import find_results, read_results

ROOT = Path(__file__).parent.parent
HEADLINE = ("auto", "SQUAREM", "ACX", "DAAREM", "CG+EM")
BLOCK = re.compile(r"(<!-- results/([\w-]+) -->\n).*?(<!-- end -->)", re.DOTALL)


def _which_method(results: Path) -> list[str]:
    ranking = Ranking.of(settings_of([read_results(path) for path in find_results(results)]))
    table = ranking_table(ranking)
    rows = [row for row in table.rows if row.cells[0].text in HEADLINE]
    return table_paragraphs(replace(table, rows=rows, notes=table.notes[:1]))[1:]


def refreshed(readme: str, results: Path) -> str:
    def block(match: re.Match[str]) -> str:
        if match[2] == "which-method":
            return match[1] + "\n\n".join(_which_method(results)) + "\n" + match[3]
        study = read_results(results / match[2])
        table = speedup_tables(study)[0]
        paragraphs = table_paragraphs(replace(table, notes=table.notes[:1]))[1:]
        runs = study.runs[study.runs.method != "EM"]
        elsewhere = (runs.optimum != "same").sum()
        paragraphs[-1] += (
            f" {elsewhere:,} of {len(runs):,} accelerated runs end away from EM's optimum:"
            " [the report](results/report.md) lists them"
        ) + (", and the runs that † leaves out." if "†" in paragraphs[0] else ".")
        return match[1] + "\n\n".join(paragraphs) + "\n" + match[3]

    return BLOCK.sub(block, readme)


if __name__ == "__main__":
    path = ROOT / "README.md"
    write_atomically(path, refreshed(path.read_text(encoding="utf-8"), ROOT / "results"))
