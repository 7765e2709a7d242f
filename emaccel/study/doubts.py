"""Results that are true, but show that a study did not test what it was meant to."""

from collections import defaultdict
from collections.abc import Iterator

from emaccel.study.cautions import cautions
from emaccel.study.config import BASELINE, Config
from emaccel.study.folder import Results
from emaccel.study.samples import Sample
from emaccel.study.writing import Run

FEWEST_PASSES = 20  # With fewer for EM, a method may have had no chance to accelerate.


def doubts(config: Config, samples: list[Sample], runs: list[Run], results: Results) -> list[str]:
    return [*cautions(results), *_idle_methods(config, samples, runs), *_idle_sweeps(config, runs)]


def _end(run: Run) -> str:
    """How a run ended, as text that can be compared even if it holds NaN."""
    return repr((run.record.status, run.record.objective, run.record.moves))


def _idle_methods(config: Config, samples: list[Sample], runs: list[Run]) -> Iterator[str]:
    """A user's method that ends on EM's very bits, after more passes, accepted no trial."""
    by_cell: dict[tuple[str, str], list[Run]] = defaultdict(list)
    for run in runs:
        by_cell[run.dataset, run.method].append(run)
    offers = {sample.dataset.name: sample.data.task.offers for sample in samples}
    for method in config.methods:
        for dataset in offers if method.is_users else ():
            pairs = zip(by_cell[dataset, method.name], by_cell[dataset, BASELINE], strict=True)
            if all(
                _end(run) == _end(em)
                and run.record.iterations > em.record.iterations >= FEWEST_PASSES
                for run, em in pairs
            ):
                doubt = f"{method.name} accepted none of its trials on data set {dataset!r}"
                if offers[dataset] == "update":
                    doubt += ". That problem has no objective, so `gain_over` is always NaN"
                yield doubt
                break


def _idle_sweeps(config: Config, runs: list[Run]) -> Iterator[str]:
    """A key is idle if cells that differ in it alone have the same runs."""
    for field, entries in (("method", config.methods), ("dataset", config.datasets)):
        outcomes: dict[str, list[tuple[int, str]]] = defaultdict(list)
        for run in runs:
            outcomes[getattr(run, field)].append((run.record.iterations, _end(run)))
        alike: dict[tuple[str, str], dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
        for entry in entries:
            for key in entry.cell.values if entry.cell else ():
                assert entry.cell
                others = repr(entry.cell.values | {key: ""})
                alike[entry.cell.entry, key][others].append(entry.name)
        for (name, key), groups in alike.items():
            pairs = [(cells[0], cell) for cells in groups.values() for cell in cells[1:]]
            if pairs and all(outcomes[first] == outcomes[other] for first, other in pairs):
                yield f"the sweep of `{key}` on {name} changed no run"
