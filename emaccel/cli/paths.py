"""Paths on the command line."""

import os
import sys
from pathlib import Path
from typing import Any

import click


class _Path(click.Path):
    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        """Windows's shells leave `~` to the program."""
        value = os.path.expanduser(value) if sys.platform == "win32" else value
        return super().convert(value, param, ctx)


PATH = _Path(path_type=Path)
