"""Released programs and pickles name this in this module."""

from emaccel.lazy import on_first_use

__getattr__ = on_first_use("emaccel.acceleration", FixedPoint="problem")
