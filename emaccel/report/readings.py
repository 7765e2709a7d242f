"""Which readings of the paper's line search cover its figures."""

from emaccel.display.document import Cell, DisplayTable, Row
from emaccel.report.paper import PUBLISHED
from emaccel.report.queries import summary_of
from emaccel.report.tables import spread
from emaccel.study.folder import Results


def readings_table(study: Results) -> DisplayTable:
    datasets = list(study.datasets)
    bases = {label: entry["method"] for label, entry in study.methods.items()}
    rows = []
    for base in dict.fromkeys(bases.values()):
        quoted = [PUBLISHED[name].get(base) for name in datasets]
        figures = [figure.speedup for figure in quoted if figure and figure.speedup]
        if len(figures) < len(datasets):
            continue
        for label in (label for label in bases if bases[label] == base):
            cells = []
            for name, figure in zip(datasets, figures, strict=True):
                draws = summary_of(study, name, label).mean_speedup
                low, high = draws.quantile([0.05, 0.95])
                cells.append(Cell(spread(draws, ".2f"), bool(low <= figure <= high)))
            covered = f"{sum(cell.bold for cell in cells)} of {len(cells)}"
            rows.append(Row([Cell(label), *cells, Cell(covered)]))
        rows.append(Row.of("paper's", *(f"{figure:.2f}" for figure in figures), "", quoted=True))
    note = (
        f"Mean speed-up at each run's stop: median [5th, 95th percentile] over "
        f"{study.config['draws']} draws. Bold: that range covers the paper's figure. The data "
        "is synthetic."
    )
    title = "Readings of the line search, against the paper's figures"
    return DisplayTable("line-search.cover", title, ["method", *datasets, "covered"], rows, [note])
