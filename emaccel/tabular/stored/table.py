"""What a Parquet file or folder or a Feather file holds, from its footers alone."""

import json
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from emaccel.errors import InputError, require
from emaccel.files import identity_of, note_input
from emaccel.tabular.formats.opening import check_size
from emaccel.tabular.formats.typed import reading_as
from emaccel.tabular.keys import as_key
from emaccel.tabular.stored.feather import expanded_size
from emaccel.tabular.stored.folders import for_arrow, is_parquet, parquet_files

UNNAMED_INDEX = "__index_level_0__"
INT96_UNIT = "us"  # Spark's own. In nanoseconds, its timestamps after the year 2262 overflow.


@dataclass(frozen=True)
class StoredFile:
    source: str  # Its name in messages.
    content: Any  # A path, Parquet's bytes, or the Arrow table of a Feather file.
    schema: Any
    group_rows: tuple[int, ...]  # Of each row group.
    # The columns that it does not store: a partition key's one value, or a pandas index's range.
    implied: dict[str, Any] = field(default_factory=dict)

    def open(self, as_dictionaries: Sequence[str] = ()) -> Any:
        """pyarrow's scanner reads ahead without bound, so files are streamed one at a time."""
        import pyarrow as pa
        import pyarrow.parquet as pq

        return pq.ParquetFile(
            self.content if isinstance(self.content, str) else pa.BufferReader(self.content),
            buffer_size=2**20,
            pre_buffer=False,
            page_checksum_verification=True,
            read_dictionary=list(as_dictionaries) or None,
            coerce_int96_timestamp_unit=INT96_UNIT,
            arrow_extensions_enabled=True,  # A UUID is then not just bytes.
        )

    def batches(self, names: list[str], groups: Sequence[int], rows: int) -> Iterator[Any]:
        """Some stored columns of some row groups, about `rows` rows at a time."""
        import pyarrow as pa

        if isinstance(self.content, pa.Table):
            yield from self.content.select(names).to_batches(rows)
            return
        # A long text that is stored once must not be copied for each of its rows.
        texts = [name for name in names if is_text(self.schema.field(name).type)]
        with reading_as("Parquet", self.source), self.open(texts) as file:
            yield from file.iter_batches(rows, list(groups), names, use_threads=False)


@dataclass(frozen=True)
class Stored:
    source: str
    files: list[StoredFile]
    footers: list[Any]  # Parquet's, with the sizes and statistics of each file's columns.
    types: dict[str, Any]  # For all the files together, or None where theirs conflict.
    index: tuple[str, ...]  # The columns of a pandas index.
    partition_keys: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def rows(self) -> int:
        return sum(sum(file.group_rows) for file in self.files)

    def chunks(self, name: str) -> Iterator[Any]:
        """Parquet's account of each stretch of a column, or of its parts if it is nested."""
        for footer in self.footers:
            paths = [footer.schema.column(i).path for i in range(footer.num_columns)]
            places = [i for i, path in enumerate(paths) if f"{path}.".startswith(f"{name}.")]
            for group in range(footer.num_row_groups):
                yield from (footer.row_group(group).column(place) for place in places)


def find_parquet(source: str) -> Stored | None:
    """None for a file of another format, or a pipe."""
    is_folder = os.path.isdir(source)
    if not (is_folder or is_parquet(source)):
        return None
    datasets = require("pyarrow.dataset", "parquet", f"{source} is Parquet, which")
    paths, notes = parquet_files(source) if is_folder else ([source], [])
    for path in paths:
        note_input(path)
    fragments = _fragments(datasets, paths, source if is_folder else None)
    files, footers = [], []
    for path, fragment, keys in zip(
        paths, fragments, _typed_keys(datasets, fragments), strict=True
    ):
        with reading_as("Parquet", path):
            footers.append(fragment.metadata)
            schema, groups = fragment.physical_schema, _group_rows(footers[-1])
        files.append(StoredFile(path, os.path.abspath(path), schema, groups, keys))
    _refuse_repeats(files)
    return _together(source, files, footers, tuple(notes))


def _refuse_repeats(files: list[StoredFile]) -> None:
    """Refuse a file that is reached twice in one partition, as through a link."""
    reached: dict[Any, str] = {}
    for file in (file for file in files if any(file.group_rows)):
        identity = (identity_of(file.source), *file.implied.items())
        if (first := reached.setdefault(identity, file.source)) != file.source:
            raise InputError(
                f"{file.source} is the same file as {first}, so its rows would count twice. "
                "Remove the link."
            )


def _typed_keys(datasets: Any, fragments: list[Any]) -> list[dict[str, Any]]:
    """Each file's partition keys. A key is numbers only if all its values would be spelt the same.

    So 02134 and 2134 stay two values, as in a text file's key.
    """
    written = [datasets.get_partition_keys(x.partition_expression) for x in fragments]
    typed: list[dict[str, Any]] = [{} for _ in written]
    for name in dict.fromkeys(name for keys in written for name in keys):
        values = [keys.get(name) for keys in written]
        if "" not in values:  # In a text file's key that means a null, but not here.
            values = as_key(np.array([value or "" for value in values], object)).values
        for keys, value in zip(typed, values, strict=True):
            keys[name] = value
    return typed


def _fragments(datasets: Any, paths: list[str], folder: str | None) -> list[Any]:
    """Each file, with the keys of its folders, such as year=2020/, as text."""
    import pyarrow as pa
    import pyarrow.fs

    options = datasets.FileSystemFactoryOptions()
    if folder is not None:
        options.partition_base_dir = for_arrow(folder)
        options.partitioning_factory = datasets.HivePartitioning.discover()
    places = list(map(for_arrow, paths))
    system = pyarrow.fs.LocalFileSystem()
    parquet = datasets.ParquetFileFormat(
        {"coerce_int96_timestamp_unit": INT96_UNIT}, {"arrow_extensions_enabled": True}
    )
    with reading_as("Parquet", paths[0]):
        factory = datasets.FileSystemDatasetFactory(system, places, parquet, options)
        names = [] if folder is None else factory.inspect_schemas()[-1].names
        keys = pa.schema([(name, pa.string()) for name in names])
        options = datasets.FileSystemFactoryOptions(
            options.partition_base_dir, datasets.HivePartitioning(keys)
        )
        factory = datasets.FileSystemDatasetFactory(system, places, parquet, options)
        return list(factory.finish(keys).get_fragments())


def _group_rows(footer: Any) -> tuple[int, ...]:
    return tuple(footer.row_group(group).num_rows for group in range(footer.num_row_groups))


def parquet_in(raw: bytes, source: str) -> Stored:
    """One that came through a pipe, or was compressed."""
    require("pyarrow.parquet", "parquet", f"{source} is Parquet, which")
    with reading_as("Parquet", source), StoredFile(source, raw, None, ()).open() as file:
        stored = StoredFile(source, raw, file.schema_arrow, _group_rows(file.metadata))
        return _together(source, [stored], [file.metadata])


def feather_in(raw: bytes, source: str) -> Stored:
    feather = require("pyarrow.feather", "parquet", f"{source} is a Feather file, which")
    import pyarrow as pa

    with reading_as("Feather", source):
        check_size(expanded_size(raw), source)
        table = feather.read_table(pa.BufferReader(raw))
    return _together(source, [StoredFile(source, table, table.schema, (len(table),))], [])


def _together(
    source: str, files: list[StoredFile], footers: list[Any], notes: tuple[str, ...] = ()
) -> Stored:
    import pyarrow as pa

    files = [file for file in files if any(file.group_rows)]
    if not files:
        raise InputError(f"{source} is empty. Give a table with rows and columns.")
    keys = tuple(dict.fromkeys(key for file in files for key in file.implied))
    kinds: dict[str, dict[Any, None]] = {}
    previous = None
    for file in files:
        if previous is None or not file.schema.equals(previous):
            if len(set(file.schema.names)) < len(file.schema):
                raise InputError(f"{file.source} has two columns of one name. Rename one of them.")
            for column in (previous := file.schema):
                kinds.setdefault(column.name, {})[column.type] = None
    for key in keys:
        values = [file.implied.get(key) for file in files]
        kinds.setdefault(key, {pa.array(values).type: None})
    index = _pandas_index(files, set(kinds))
    types = {name: _unified(list(each)) for name, each in kinds.items()}
    types |= {name: pa.int64() for name in index if name not in types}
    return Stored(source, files, footers, types, index, keys, notes)


def _unified(types: list[Any]) -> Any:
    import pyarrow as pa

    if len(types) == 1:
        return types[0]
    # Some writers give each file its own dictionary, or its own width of offsets.
    plain = [x.value_type if pa.types.is_dictionary(x) else x for x in types]
    schemas = [pa.schema([("", pa.large_string() if is_text(x) else x)]) for x in plain]
    try:
        return pa.unify_schemas(schemas, promote_options="permissive").field(0).type
    except pa.ArrowException:
        return None


def _pandas_index(files: list[StoredFile], stored: set[str]) -> tuple[str, ...]:
    """The columns of a stored pandas index. An evenly spaced one is stored as a range alone."""
    names: dict[str, None] = {}
    ranges: list[tuple[StoredFile, str, range]] = []
    for file in files:
        try:
            for level in json.loads((file.schema.metadata or {})[b"pandas"])["index_columns"]:
                if isinstance(level, str):
                    names |= {level: None} if level in stored else {}
                    continue
                name, numbers = level["name"], range(level["start"], level["stop"], level["step"])
                name = UNNAMED_INDEX if name is None else str(name)
                if len(numbers) == sum(file.group_rows) and name not in file.schema.names:
                    ranges.append((file, name, numbers))
        except (KeyError, TypeError, ValueError):
            continue
    for file, name, numbers in ranges:
        file.implied[name] = numbers
        if name != UNNAMED_INDEX or numbers != range(len(numbers)):  # pandas' default says nothing.
            names[name] = None
    return tuple(names)


def is_text(kind: Any) -> bool:
    return str(kind) in ("string", "large_string", "string_view")
