"""Results on a screen or two: after a run, and for `report --brief`."""

from dataclasses import replace

from emaccel.display.document import DisplayTable, Row, number
from emaccel.report.claims import Verdict, judge_claims
from emaccel.report.conditions import qualified
from emaccel.report.naming import dataset_label, study_title
from emaccel.report.overall import overall_table
from emaccel.report.paper import published
from emaccel.report.queries import summary_of
from emaccel.report.recognition import PAPER_ROLES, role_of
from emaccel.report.tables import speedup_tables
from emaccel.report.target_tables import target_tables, versus_tables
from emaccel.study.config import BASELINE
from emaccel.study.folder import Results


def terminal_tables(study: Results) -> list[DisplayTable]:
    """A note is printed once. The command gives the study's cautions itself, as warnings."""
    tables = speedup_tables(study)
    if role_of(study) not in PAPER_ROLES:
        tables = [overall_table(study), *target_tables(study), *versus_tables(study), *tables]
    said: set[str] = set()
    shortened = []
    for table in qualified(study, tables, warned=True):
        shortened.append(replace(table, notes=[note for note in table.notes if note not in said]))
        said.update(table.notes)
    return shortened


def brief_tables(studies: list[Results]) -> list[DisplayTable]:
    claims = judge_claims(studies)
    rows = [Row.of(c.statement, c.verdict) for c in claims if c.verdict != Verdict.NOT_RUN]
    verdicts = DisplayTable("claims", "The paper's claims", ["claim", "verdict"], rows, prose=True)
    tables = []
    for study in studies:
        is_papers = role_of(study) in PAPER_ROLES
        tables += qualified(study, [_beside_paper(study) if is_papers else overall_table(study)])
    return [*tables, verdicts] if rows else tables


def _beside_paper(study: Results) -> DisplayTable:
    def cell(dataset: str, method: str) -> str:
        draws, figure = summary_of(study, dataset, method), published(study, dataset, method)
        if method == BASELINE:
            ours = number(draws.mean_iterations.median(), ".0f")
            theirs = figure and str(figure.iterations)
        else:
            ours, theirs = number(draws.mean_speedup.median()), figure and f"{figure.speedup:.2f}"
        return f"{ours} ({theirs})" if theirs else ours

    rows = [
        Row.of(
            f"{method} iterations" if method == BASELINE else method,
            *(cell(x, method) for x in study.datasets),
        )
        for method in study.methods
    ]
    title = f"{study_title(study)}: mean speed-ups at the stop"
    if any(published(study, name, BASELINE) for name in study.datasets):
        title += " (the paper's in brackets)"
    return DisplayTable(
        "", title, ["", *(dataset_label(study, name) for name in study.datasets)], rows
    )
