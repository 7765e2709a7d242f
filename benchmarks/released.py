"""Call a function of the benchmarks with an earlier release of emaccel, taken from git."""

import functools
import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

RELEASE = "d3fe668"
ROOT = Path(__file__).parent.parent
_CALL = """
import pickle, sys, warnings
sys.path.append(sys.argv[1])
warnings.simplefilter("ignore")
function, arguments = pickle.load(sys.stdin.buffer)
sys.stdout.buffer.write(pickle.dumps(function(*arguments)))
"""


@functools.cache
def _checkout() -> tempfile.TemporaryDirectory:
    folder = tempfile.TemporaryDirectory()
    command = ["git", "archive", RELEASE, "emaccel", "configs"]
    archive = subprocess.run(command, cwd=ROOT, check=True, capture_output=True).stdout
    subprocess.run(["tar", "-xC", folder.name], input=archive, check=True)
    return folder


def release_folder() -> str:
    return _checkout().name


def in_release(function, *arguments):
    """Its result, from a process whose `emaccel` is the release's."""
    folder = release_folder()
    finished = subprocess.run(
        [sys.executable, "-c", _CALL, str(ROOT)],
        input=pickle.dumps((function, arguments)),
        stdout=subprocess.PIPE,
        cwd=folder,
        env=os.environ | {"PYTHONPATH": folder},
        check=True,
    )
    return pickle.loads(finished.stdout)
