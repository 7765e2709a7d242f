"""Results on one screen: our figures beside the paper's, and the verdict on each claim."""

from emaccel.display.document import DisplayTable, Row, number
from emaccel.report.claims import Verdict, judge_claims
from emaccel.report.naming import dataset_label, study_title
from emaccel.report.paper import published
from emaccel.report.queries import summary_of
from emaccel.study.config import BASELINE
from emaccel.study.folder import Results


def brief_tables(studies: list[Results]) -> list[DisplayTable]:
    claims = judge_claims(studies)
    rows = [Row.of(c.statement, c.verdict) for c in claims if c.verdict != Verdict.NOT_RUN]
    verdicts = DisplayTable("claims", "The paper's claims", ["claim", "verdict"], rows, prose=True)
    tables = [_beside_paper(study) for study in studies]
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
    title = f"{study_title(study)}: speed-ups"
    if any(published(study, name, BASELINE) for name in study.datasets):
        title += " (the paper's in brackets)"
    return DisplayTable(
        "", title, ["", *(dataset_label(study, name) for name in study.datasets)], rows
    )
