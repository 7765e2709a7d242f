"""Optimisers on flat vectors. They know no Gaussian, file or study.

The names exported here are what a user's own method or problem is written against.
"""

from emaccel.methods.counter import Counter
from emaccel.methods.options import Options
from emaccel.methods.problem import Evaluation, Problem
from emaccel.methods.registry import Method

__all__ = ["Counter", "Evaluation", "Method", "Options", "Problem"]
