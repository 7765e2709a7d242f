"""What a family does with files, and with a fit once it is made."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Generic, TypeAlias

from numpy.typing import ArrayLike

from emaccel import tabular
from emaccel.display.document import DisplayTable
from emaccel.errors import InputError
from emaccel.fitting.fitter import Fitter
from emaccel.fitting.frames import Data
from emaccel.fitting.result import Fit, M
from emaccel.methods.problem import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Say = Callable[..., None]  # Takes lines.
Plotted: TypeAlias = "Data | tabular.Table | None"  # The command gives the table that it fitted.


class Family(Generic[M]):
    """The parameters of `read` and `label_file` are the options that its commands take.

    It is made with no arguments. `read(file, source)` gives the fitter for `emaccel fit`, where
    `source` holds keywords for `read_table`. Any further parameter takes the command's option of
    that name, and an option that is not taken is refused.

    `probabilities` and `predict` get the data as the user gave it. Find its columns by name with
    `numbers_table(Given(data).under(model.schema), ...)` from `fitting.frames`. `label_file` writes
    its labels with `fitting.labels.write_labels`.
    """

    parts: str | None = None  # What a size counts, if its models have one.
    # The further keywords of `predict` and `probabilities`.
    labelling_options: tuple[str, ...] = ()
    in_blocks = False  # Whether it can fit a table that is never loaded whole.
    read: Callable[..., Fitter[M]]  # From a file and `source`, the keywords of every reader.
    label_file: Callable[..., None] | None = None  # From a fit, a file, `source`, `say` and `out`.

    def required_columns(self, options: dict[str, Any]) -> list[str] | None:
        """The columns that the options of `read` already name, as a network's nodes are named."""
        return None

    def from_content(self, content: dict[str, Any]) -> M:
        """The model in a model.json."""
        raise NotImplementedError

    def describe(self, fit: Fit[M]) -> str:
        """The model in a few words."""
        raise NotImplementedError

    def tables(self, fit: Fit[M]) -> list[DisplayTable]:
        raise NotImplementedError

    def error_tables(self, fit: Fit[M], errors: dict[str, Any]) -> list[DisplayTable]:
        raise NotImplementedError

    def probabilities(self, model: M, data: Data, lengths: ArrayLike | None) -> Array:
        raise NotImplementedError

    def predict(self, model: M, data: Data, lengths: ArrayLike | None) -> Any:
        raise NotImplementedError

    def plot(self, fit: Fit[M], data: Plotted, lengths: ArrayLike | None) -> "Figure":
        raise InputError(f"a model of the family {fit.model.family!r} has no plot")

    @staticmethod
    def plotted(data: Plotted) -> Any:
        if data is None:
            raise InputError("this plot needs the data, as in fit.plot(X)")
        return data
