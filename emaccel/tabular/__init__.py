"""Reading users' data files: delimited text, ARFF, .npy and .xlsx."""

from emaccel.tabular.encoding import decode
from emaccel.tabular.reader import Table, read_table

__all__ = ["Table", "decode", "read_table"]
