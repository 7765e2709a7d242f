"""Reading users' data files. docs/data-files.md lists the formats."""

from typing import TYPE_CHECKING

from emaccel.lazy import on_first_use
from emaccel.tabular.table import Categories, Table

if TYPE_CHECKING:
    from emaccel.tabular.categories import read_categories
    from emaccel.tabular.formats.encoding import decode
    from emaccel.tabular.formats.fasta import is_fasta
    from emaccel.tabular.reader import read_table

__all__ = ["Categories", "Table", "decode", "is_fasta", "read_categories", "read_table"]

# A fit of an array has no need of pandas.
__getattr__ = on_first_use(
    __name__,
    read_categories="categories",
    decode="formats.encoding",
    is_fasta="formats.fasta",
    read_table="reader",
)
