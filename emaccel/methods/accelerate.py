"""Released programs and pickles name these in this module."""

from emaccel.lazy import on_first_use

__getattr__ = on_first_use("emaccel.acceleration", Accelerated="call", accelerate="call")
