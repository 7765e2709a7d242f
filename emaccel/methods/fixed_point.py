"""Released programs and pickles name these in this module."""

from emaccel.methods.accelerate import Accelerated, accelerate
from emaccel.methods.user_problem import FixedPoint

__all__ = ["Accelerated", "FixedPoint", "accelerate"]
