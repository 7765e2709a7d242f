"""The whole `emaccel predict` command, beside the time that pandas takes to write its output."""

import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.measuring import fastest, print_header, print_row
from benchmarks.per_iteration import workload


def writing() -> None:
    with tempfile.TemporaryDirectory() as folder:

        def emaccel(*arguments: str) -> None:
            command = [sys.executable, "-m", "emaccel", *arguments]
            subprocess.run(command, cwd=folder, check=True, capture_output=True)

        frame = pd.DataFrame(workload(1_000_000, 2, 5, "full")[0].round(6), columns=["a", "b"])
        frame.to_csv(Path(folder, "all.csv"), index=False)
        frame[:2000].to_csv(Path(folder, "some.csv"), index=False)
        emaccel("fit", "some.csv", "-k", "5")
        own = fastest({"": lambda: emaccel("predict", "model.json", "all.csv")}, 3)[""]
        labels = pd.read_csv(Path(folder, "labels.csv"))
        peer = fastest({"": lambda: labels.to_csv(Path(folder, "copy.csv"), index=False)}, 1)[""]
    names = ["rows", "the whole command, s", "pandas' to_csv of its output alone, over that"]
    print_header("Predicting 5 components", names)
    print_row(f"{len(frame):,}", f"{own:.1f}", f"{peer / own:.1f}×")
