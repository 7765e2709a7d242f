"""Whether a study gave the same results twice, and if not, by how much they differ."""

from pathlib import Path

import numpy as np

from emaccel.study.folder import MANIFEST, read_results

COMPARED = ("runs.csv", "summary.csv", "tests.csv")


def difference(folder: Path, earlier: Path) -> str:
    """Describe how two result folders differ, or give nothing if their bytes are equal."""
    if not (earlier / MANIFEST).is_file():
        return "there is no such study to compare with"
    new, old = read_results(folder), read_results(earlier)
    files = [name for name in COMPARED if _content(folder / name) != _content(earlier / name)]
    if not files:
        return ""
    causes = ["the configs differ"] if new.config != old.config else []
    causes += [
        f"the data of {name} differs"
        for name in sorted(new.datasets.keys() & old.datasets.keys())
        if new.datasets[name]["checksums"] != old.datasets[name]["checksums"]
    ]
    runs = new.runs.merge(old.runs, on=["dataset", "draw", "start", "method"])
    means = new.summary.merge(old.summary, on=["dataset", "draw", "method"])
    moved = runs.iterations_x != runs.iterations_y
    causes.append(f"{moved.sum():,} of {len(runs):,} runs have another count")
    if moved.any():
        change = np.abs(means.mean_iterations_x / means.mean_iterations_y - 1).fillna(0)
        most = means.loc[change.idxmax()]
        causes.append(
            f"mean counts move by up to {change.max():.1%} ({most.method}, {most.dataset})"
        )
    if len(runs):
        causes.append(
            f"objectives move by up to {(runs.objective_x - runs.objective_y).abs().max():.2g}"
        )
    return f"in {', '.join(files)}: {'; '.join(causes)}"


def _content(path: Path) -> bytes:
    return path.read_bytes().replace(b"\r\n", b"\n")  # A checkout may change line ends.
