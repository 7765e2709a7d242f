"""Call R, which only the benchmarks use: micromamba install -c conda-forge r-base r-mclust"""

import shutil
import subprocess


def has_mclust() -> bool:
    if not shutil.which("Rscript"):
        return False
    return not subprocess.run(["Rscript", "-e", "library(mclust)"], capture_output=True).returncode


def with_mclust(code: str, given: str = "") -> str:
    """What the code prints. It can read `given` from "stdin"."""
    command = ["Rscript", "-e", f"suppressMessages(library(mclust)); {code}"]
    return subprocess.run(command, input=given, capture_output=True, text=True, check=True).stdout
