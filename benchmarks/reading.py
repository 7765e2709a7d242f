"""How long `read_table` takes, against pandas on the plain file."""

import functools
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import fastest, print_header, print_row
from emaccel.tabular import read_table
from emaccel.tabular.formats.parsing import EXACT_FLOATS

ROWS, COLUMNS = 200_000, 10
ROWS_PER_COMMENT = 1000


def forms(frame: pd.DataFrame) -> dict[str, str]:
    header, *rows = frame.to_csv(index=False, lineterminator="\n").splitlines(keepends=True)

    def commented(mark: str) -> str:
        starts = range(0, len(rows), ROWS_PER_COMMENT)
        return "".join(f"{mark} batch\n" + "".join(rows[i : i + ROWS_PER_COMMENT]) for i in starts)

    attributes = "".join(f"@attribute {name} numeric\n" for name in frame)
    return {
        "plain CSV": header + "".join(rows),
        "CSV with comments": header + commented("#"),
        "ARFF": f"@relation points\n{attributes}@data\n{commented('%')}",
    }


def reading() -> None:
    title = f"Reading {ROWS:,} rows of {COLUMNS} columns, against pandas on the plain file"
    print_header(title, ["file", "digits", "read_table, s", "pandas, s", "ratio"])
    values = np.random.default_rng(0).normal(size=(ROWS, COLUMNS))
    frame = pd.DataFrame(values, columns=[f"f{index}" for index in range(COLUMNS)])
    for digits, table in (("all", frame), ("4 decimals", frame.round(4))):
        with tempfile.TemporaryDirectory() as folder:
            calls: dict[str, Callable[[], object]] = {}
            for name, text in forms(table).items():
                Path(folder, name).write_bytes(text.encode())
                calls[name] = functools.partial(read_table, Path(folder, name))
            plain = functools.partial(pd.read_csv, Path(folder, "plain CSV"), **EXACT_FLOATS)
            times = fastest(calls | {"pandas": plain}, 5)
        pandas = times.pop("pandas")
        for name, time in times.items():
            print_row(name, digits, f"{time:.3f}", f"{pandas:.3f}", f"{time / pandas:.2f}×")


def wide() -> None:
    print_header("Reading 200 rows of many columns", ["columns", "read_table, s", "over pandas"])
    for width in (1500, 15_000):
        with tempfile.TemporaryDirectory() as folder:
            path, values = Path(folder, "a.csv"), np.random.default_rng(0).normal(size=(200, width))
            pd.DataFrame(values.round(5)).add_prefix("g").to_csv(path, index=False)
            times = fastest(
                {"own": partial(read_table, path), "pandas": partial(pd.read_csv, path)}, 3
            )
        print_row(f"{width:,}", f"{times['own']:.2f}", f"{times['own'] / times['pandas']:.1f}×")
