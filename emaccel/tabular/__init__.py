"""Reading users' data files: delimited text, ARFF, .npy, .xlsx and FASTA."""

from emaccel.tabular.categories import Categories, read_categories
from emaccel.tabular.encoding import decode
from emaccel.tabular.fasta import is_fasta
from emaccel.tabular.reader import Table, read_table

__all__ = ["Categories", "Table", "decode", "is_fasta", "read_categories", "read_table"]
