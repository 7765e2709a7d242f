"""Call R, which only the benchmarks use.

micromamba install -c conda-forge r-base r-mclust r-flexmix r-depmixs4
"""

import shutil
import subprocess


def has_package(name: str) -> bool:
    if not shutil.which("Rscript"):
        return False
    return not subprocess.run(["Rscript", "-e", f"library({name})"], capture_output=True).returncode


def with_package(name: str, code: str, given: str = "") -> str:
    """What the code prints. It can read `given` from "stdin"."""
    command = ["Rscript", "-e", f"suppressMessages(library({name})); {code}"]
    return subprocess.run(command, input=given, capture_output=True, text=True, check=True).stdout
