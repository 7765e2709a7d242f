"""Mixtures of Parquet folders that are never loaded whole, each in a process of its own."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import emaccel
from benchmarks.measuring import print_header, print_row

FILE_ROWS = 1_000_000
# How far apart the five means are drawn, in standard deviations.
CASES = [("apart", 3.0, 2), ("apart", 3.0, 20), ("overlapping", 1.0, 20), ("apart", 3.0, 200)]
IN_MEMORY = 20  # Millions of rows, up to which the fit is checked, and EM is run too.


def write_sorted(folder: Path, spread: float, files: int) -> None:
    """Sorted by component, as real files are by something."""
    generator = np.random.default_rng(0)
    means, shapes = generator.normal(0, spread, (5, 5)), generator.normal(0, 0.2, (5, 5, 5))
    for index in range(files):
        own = (index * FILE_ROWS + np.arange(FILE_ROWS)) * 5 // (files * FILE_ROWS)
        rows = generator.normal(size=(FILE_ROWS, 5))
        for j in np.unique(own):
            rows[own == j] = means[j] + rows[own == j] @ (np.eye(5) + shapes[j])
        pd.DataFrame(rows).add_prefix("v").to_parquet(folder / f"part.{index}.parquet")


def command(folder: Path, method: str = "auto") -> tuple[float, float, dict]:
    """Seconds, peak megabytes, and the model file."""
    # A child's peak counts its parent's size at the fork, unless it is read from /proc.
    script = (
        "import atexit, emaccel.cli as c; "
        "atexit.register(lambda: print(open('/proc/self/status').read())); c.run_program()"
    )
    out = folder / "_model.json"
    words = [sys.executable, "-c", script, "fit", folder, "-k", "5", "--method", method]
    began = time.perf_counter()
    done = subprocess.run([*words, "--out", out], capture_output=True, text=True, check=True)
    peak = int(done.stdout.split("VmHWM:")[1].split()[0]) / 1000
    return time.perf_counter() - began, peak, json.loads(out.read_text())


def in_blocks() -> None:
    names = ["groups", "million rows", "seconds", "MB", "reads", "error", "EM's seconds", "reads"]
    print_header(f"5 columns and 5 components, on {os.cpu_count()} cores (synthetic)", names)
    for name, spread, files in CASES:
        with tempfile.TemporaryDirectory() as place:
            write_sorted(folder := Path(place), spread, files)
            seconds, peak, fit = command(folder, "auto")
            # One read draws the sample, and one gives the entropy.
            row = [name, files, f"{seconds:.0f}", f"{peak:.0f}", fit["iterations"] + 2, *"–––"]
            if files <= IN_MEMORY:
                whole = emaccel.fit(pd.read_parquet(folder), 5).log_likelihood
                slower, _, plain = command(folder, "EM")
                error = abs(fit["log_likelihood"] / whole - 1)
                row[-3:] = f"{error:.0e}", f"{slower:.0f}", plain["iterations"] + 2
        print_row(*row)


def many_files() -> None:
    """Each is the best of three turns."""
    names = ["million rows", "files", "seconds", "MB"]
    print_header("The same rows in few files and in many (synthetic)", names)
    for millions, counts in ((3, (3, 1500)), (6, (3, 1500))):
        with tempfile.TemporaryDirectory() as place:
            write_sorted(Path(place), 3.0, millions)
            frame = pd.read_parquet(place)
        for files in counts:
            with tempfile.TemporaryDirectory() as place:
                each = len(frame) // files
                for i in range(files):
                    frame[i * each : (i + 1) * each].to_parquet(f"{place}/{i}.parquet", index=False)
                seconds, peak = np.min([command(Path(place))[:2] for _ in range(3)], axis=0)
            print_row(millions, files, f"{seconds:.1f}", f"{peak:.0f}")
