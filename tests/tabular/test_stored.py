"""Parquet folders and typed files, as their own libraries write and read them."""

import datetime
import gzip
import io
import os
import threading
from decimal import Decimal

import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pyarrow import feather
from studies import emaccel as command

import emaccel
from emaccel import InputError
from emaccel.fitting.blocks import Blocks
from emaccel.tabular import read_categories, read_table
from emaccel.tabular.formats import opening
from emaccel.tabular.grid import Reading
from emaccel.tabular.stored import parts, view
from emaccel.tabular.stored.feather import expanded_size

_generator = np.random.default_rng(0)
_values = _generator.normal(size=(600, 2)) + 6 * _generator.integers(2, size=(600, 1))
PAIR = pd.DataFrame(_values, columns=["a", "b"])
FRAME = PAIR.assign(
    customer_id=2**60 + _generator.permutation(600),
    sku=[f"{i % 9}E{i % 7}" for i in range(600)],
    month=np.arange(600) % 12 + 1,
)


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=["in memory", "in blocks"])
def _either_way(request, monkeypatch):
    if request.param == "in blocks":
        monkeypatch.setattr(view, "LARGE_CELLS", 100)
        monkeypatch.setattr(view, "HEAD_ROWS", 100)
        monkeypatch.setattr(parts, "PIECE_CELLS", 300)
        monkeypatch.setattr(parts, "PART_CELLS", 500)


either_way = pytest.mark.usefixtures("_either_way")


def run(line, code=0):
    result = command(*line.split())
    assert result.exit_code == code, result.output
    return result.output


def put(path, frame, **options):
    os.makedirs(os.path.dirname(path) or ".", exist_ok=True)
    is_arrow = isinstance(frame, pa.Table)
    pq.write_table(frame if is_arrow else pa.table(frame.reset_index(drop=True)), path, **options)


def beside(**columns):
    return pa.table({"a": PAIR.a, "b": PAIR.b, **columns})


def fitted(options):
    said = run(f"fit {options}")
    return emaccel.load("model.json"), said


def with_duckdb(frame, by):
    connection = duckdb.connect()
    connection.register("frame", pa.table(frame))
    how = f"PARTITION_BY ({by[0]})" if by else "PER_THREAD_OUTPUT"
    connection.sql(f"COPY frame TO 'data' (FORMAT PARQUET, {how})")


WRITERS = {
    "pandas": lambda frame, by: frame.to_parquet("data", partition_cols=by),
    "polars": lambda frame, by: pl.from_pandas(frame).write_parquet("data", partition_by=by),
    "dask": lambda frame, by: dd.from_pandas(frame, 3).to_parquet("data", partition_on=by),
    "duckdb": with_duckdb,
}


@either_way
@pytest.mark.parametrize("by", [None, ["month"]])
@pytest.mark.parametrize("writer", WRITERS)
def test_a_librarys_folder_gives_the_fit_of_its_frame_and_labels_that_join(writer, by):
    frame = FRAME if by else FRAME.drop(columns="month")
    WRITERS[writer](frame, by)
    expected = emaccel.fit(FRAME.drop(columns="month"), 2)
    fit, said = fitted("data -k 2")
    assert fit.columns == expected.columns == ("a", "b")
    assert fit.log_likelihood == pytest.approx(expected.log_likelihood, abs=1e-6)
    assert ("partitioned by 'month'" in said) == bool(by)
    run(f"predict model.json data --out l.parquet --keep {','.join(frame.columns[2:])}")
    joined = frame.merge(pd.read_parquet("l.parquet"), on=list(frame.columns[2:]))
    assert len(joined) == 600 and (joined.label == expected.predict(frame)).all()


@pytest.mark.parametrize("log", ["_delta_log/0.json", ".hoodie/x", "metadata/v1.metadata.json"])
@pytest.mark.parametrize("named", [".", "table", "table/data"])
def test_a_table_with_a_log_is_refused_from_above_and_below(log, named):
    put("table/data/0.parquet", PAIR)
    os.makedirs(os.path.dirname(f"table/{log}"))
    open(f"table/{log}", "w").close()
    with pytest.raises(InputError, match=r"(Delta Lake|Hudi|Iceberg) table, whose log"):
        read_table(named)


def test_links_are_followed_but_not_twice_or_to_nothing():
    put("data/own/0.parquet", PAIR), put("elsewhere/0.parquet", PAIR)
    os.symlink("../elsewhere", "data/linked")
    assert len(read_table("data").values) == 1200
    for target, said in (("own", "count twice"), (".", "count twice"), ("gone", "leads nowhere")):
        os.symlink(target, "data/z")
        with pytest.raises(InputError, match=said):
            read_table("data")
        os.remove("data/z")


def damage(path, column):
    chunk = pq.read_metadata(path).row_group(0).column(column)
    with open(path, "r+b") as file:
        file.seek(chunk.data_page_offset + 200)
        file.write(bytes(64))


@either_way
def test_a_damaged_page_is_refused_only_if_it_is_chosen():
    put("data", PAIR.assign(c=PAIR.a * 2), write_page_checksum=True, use_dictionary=False)
    damage("data", 2)
    assert "checksum" in run("fit data -k 2", 2)
    assert fitted("data -k 2 --exclude c")[0].columns == ("a", "b")


@either_way
@pytest.mark.parametrize("options", ["", "--columns a,b", "--model hmm"])
def test_columns_that_are_not_chosen_stop_nothing(options):
    forever = pa.array(np.full(600, 2**31 - 1, "i4")).cast(pa.date32())
    odd = {"until": forever, "nested": [{"x": [1]}] * 600, "bytes": [b"\xff"] * 600}
    put("data/0.parquet", beside(**odd, mixed=["x"] * 600))
    put("data/1.parquet", beside(**odd, mixed=[True] * 600))
    assert fitted(f"data -k 2 --starts 1 {options}")[0].columns == ("a", "b")
    assert "in data/1.parquet" in run("fit data -k 2 --columns a,mixed", 2)


@either_way
def test_schemas_are_unified_and_a_column_is_judged_on_the_whole_table():
    put("data/0.parquet", PAIR.assign(a=PAIR.a.round().astype("int32"), late=None, never=np.nan))
    put(
        "data/1.parquet",
        PAIR.assign(late=PAIR.a - PAIR.b**2, never=np.nan)[["late", "never", "b", "a"]],
    )
    put("data/2.parquet", PAIR[:3])
    fit, said = fitted("data -k 2 --keep-missing")
    assert fit.columns == ("a", "b", "late") and "never (empty)" in said and "603 missing" in said


@either_way
@pytest.mark.parametrize(
    "index",
    [
        pd.Index(_generator.permutation(600) * 7, name="customer"),
        pd.RangeIndex(100, 1300, 2, name="customer"),
        pd.Index([f"c{i}" for i in range(600)]),
    ],
)
def test_a_pandas_index_names_the_rows(index):
    os.mkdir("data")
    for part, rows in enumerate([slice(597), slice(597, None)]):
        PAIR.set_axis(index)[rows].to_parquet(f"data/{part}.parquet")
    assert fitted("data -k 2")[0].columns == ("a", "b")
    assert "no key" not in run("predict model.json data --out l.parquet")
    assert pd.read_parquet("l.parquet").row.tolist() == index.tolist()


@either_way
def test_a_short_last_file_names_its_rows_as_the_others_do():
    numbered = PAIR.set_axis(np.arange(600) * 3).reset_index()
    put("data/0.parquet", numbered[:597]), put("data/1.parquet", numbered[597:])
    run("fit data -k 2"), run("predict model.json data --out l.parquet")
    assert pd.read_parquet("l.parquet").row.tolist() == numbered["index"].tolist()


def test_a_stored_type_wins():
    prices = [Decimal(i) / 100 for i in range(600)]
    big = pa.array([2**62, 2**62 + 1, None] * 200)
    texts = {"zip": ["02134", "10001"] * 300, "size": ["1", "1.0"] * 300, "sku": FRAME.sku}
    put("data", beside(price=pa.array(prices, pa.decimal128(9, 2)), big=big, **texts))
    table = read_table("data", exclude="big")
    assert table.columns == ("a", "b", "price")
    assert table.values[:, 2].tolist() == list(map(float, prices))
    assert read_categories("data", ["big", "size"]).states == (
        (str(2**62), str(2**62 + 1)),
        ("1", "1.0"),
    )
    assert read_table("data", ["zip"]).values[0] == 2134
    with pytest.raises(InputError, match="stored as text, and '0E0' is no plain number"):
        read_table("data", ["sku"])


@either_way
@pytest.mark.parametrize("kind", [pa.list_(pa.float64()), pa.list_(pa.float64(), 2)])
def test_a_list_of_one_length_is_that_many_features(kind):
    put("data", pa.table({"v": pa.array(_values.tolist(), kind), "other": PAIR.a}))
    fit, frame = fitted("data -k 2 --columns v")[0], pd.read_parquet("data")
    assert fit.columns == ("v[0]", "v[1]")
    for expected in (emaccel.fit(PAIR, 2), emaccel.fit(frame, 2, columns=["v"])):
        assert fit.log_likelihood == pytest.approx(expected.log_likelihood)
    run("predict model.json data")
    assert (pd.read_csv("labels.csv").label == fit.predict(frame)).all()
    put("data", pa.table({"v": [*_values.tolist(), [1.0]]}))
    assert "row 601" in run("fit data -k 2 --columns v", 2)


KEYS = {
    "big": pa.array([2**63 - 1 - i if i else None for i in range(600)]),
    "padded": pa.array([f"{i:05}" for i in range(600)]),
    "negative": pa.array(-np.arange(600, dtype="i2")),
    "day": pa.array([datetime.date(2020, 1, 1) + datetime.timedelta(i) for i in range(600)]),
    "label": pa.array(["=1+1", "x"] * 300),
}


@pytest.mark.parametrize("ending", ["csv", "parquet", "feather", "xlsx"])
@pytest.mark.parametrize("source", ["parquet", "feather", "csv"])
def test_keys_are_copied_whole_between_all_formats(source, ending):
    table = beside(**KEYS)
    if source == "csv":
        table.to_pandas(integer_object_nulls=True).to_csv("data", index=False)
    else:
        (pq.write_table if source == "parquet" else feather.write_feather)(table, "data")
    run("fit data -k 2 --columns a,b")
    said = run(f"predict model.json data --keep {','.join(KEYS)} --out l.{ending}")
    assert "'label' is called 'label_kept'" in said
    if ending in ("parquet", "feather"):
        found = (pq if ending == "parquet" else feather).read_table(f"l.{ending}")
        for name in ("big", "padded") if source == "csv" else list(KEYS)[:4]:
            assert found[name].combine_chunks().equals(KEYS[name])
        return
    read = pd.read_csv if ending == "csv" else pd.read_excel
    found = read(f"l.{ending}", dtype=str, keep_default_na=False)
    assert found.big[:2].tolist() == ["", str(2**63 - 2)] and found.padded[7] == "00007"
    assert found.negative[1] == "-1" and found.day[1].startswith("2020-01-02")
    assert found.label_kept[0] == ("'=1+1" if ending == "csv" else "=1+1")


@pytest.mark.parametrize("model", ["hmm", "classes", "network"])
def test_every_family_keeps_keys(model):
    frame = (PAIR > 3).astype(int) if model != "hmm" else PAIR
    frame.assign(key=[f"k{i}" for i in range(600)]).to_csv("a.csv", index=False)
    size = "-k 2"
    if model == "network":
        emaccel.fit_classes(frame, 2).save("a.bif")
        size = "--network a.bif"
    run(f"fit a.csv --model {model} {size} --exclude key --starts 1")
    run("predict model.json a.csv --keep key" + (" --impute full.csv" if model != "hmm" else ""))
    for name in ["labels.csv", "full.csv"][: 1 + (model != "hmm")]:
        assert pd.read_csv(name).key.tolist() == [f"k{i}" for i in range(600)]


def test_a_folders_labels_without_a_key_are_told():
    put("data/0.parquet", FRAME)
    run("fit data -k 2 --columns a,b")
    assert "no key" in run("predict model.json data")
    assert "no key" not in run("predict model.json data --keep customer_id")


def test_no_output_replaces_an_input_or_lands_unnoticed_beside_it():
    put("data/000000_0", PAIR), put("elsewhere/p.parquet", PAIR)
    os.symlink("../elsewhere", "data/linked")
    os.link("data/000000_0", "hard.csv"), os.symlink("elsewhere/p.parquet", "soft.csv")
    run("fit data -k 2")
    for name in ("data/000000_0", "hard.csv", "soft.csv", "elsewhere/p.parquet", "./model.json"):
        assert "already in use" in run(f"predict model.json data --out {name}", 2)
    assert "part of the data" in run("predict model.json data --out elsewhere/new.pq", 2)
    assert "is inside data" in run("predict model.json data --out data/labels.csv")
    assert "is inside" not in run("predict model.json data --out data/_labels.parquet")
    assert len(read_table("data").values) == 1200


@pytest.mark.parametrize("redirection", ["- --out a.csv < a.csv", "a.csv --out - >> a.csv"])
def test_nor_by_a_redirection(redirection):
    import subprocess
    import sys

    PAIR.to_csv("a.csv", index=False)
    before, line = PAIR.to_csv(index=False), f"{sys.executable} -m emaccel fit -k 2 {redirection}"
    done = subprocess.run(line, shell=True, capture_output=True, text=True)
    assert done.returncode == 2 and "already in use" in done.stderr
    with open("a.csv") as file:
        assert file.read() == before


def test_a_study_does_not_write_over_its_own_data():
    PAIR.to_csv("pair.csv", index=False)
    with open("study.yaml", "w") as file:
        file.write("methods: [EM]\ndatasets: [{name: pair, file: pair.csv, components: 2}]\n")
    before = os.stat("pair.csv").st_ino
    command("synth", "study.yaml", "--out", ".")
    assert os.stat("pair.csv").st_ino == before


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    rows=st.integers(1, 5000),
    compression=st.sampled_from(["zstd", "lz4", "uncompressed"]),
    chunk=st.integers(200, 5000),
)
def test_a_feather_files_size_is_known_before_it_is_expanded(rows, compression, chunk):
    words = pa.array(["word" * 50] * rows)
    table = pa.table({"a": np.zeros(rows), "text": words, "coded": words.dictionary_encode()})
    feather.write_feather(table, stream := io.BytesIO(), compression, chunksize=chunk)
    assert table.nbytes - 99 <= expanded_size(stream.getvalue()) <= 1.1 * table.nbytes + 9999


@pytest.mark.parametrize("kind", ["feather", "parquet", "gzip"])
def test_the_limit_holds_for_what_a_file_expands_to(kind, monkeypatch):
    zeros, stream = pa.table({"a": np.zeros(10**5), "b": np.arange(10**5) % 2}), io.BytesIO()
    if kind == "gzip":
        stream.write(b"a\n" + b"0\n" * 10**5)
    else:
        (feather.write_feather if kind == "feather" else pq.write_table)(zeros, stream)
    with open("data", "wb") as file:
        file.write(gzip.compress(stream.getvalue()))  # So Parquet comes as it does on a pipe.
    monkeypatch.setattr(opening, "HELD_BYTES", 1000)
    assert len(read_table("data").values) == 10**5
    monkeypatch.setattr(opening, "MAX_BYTES", 150_000)
    with pytest.raises(InputError, match="more than the limit"):
        read_table("data")


def test_a_failure_stops_the_other_blocks_at_their_next_piece(monkeypatch):
    monkeypatch.setattr(view, "LARGE_CELLS", 1)
    monkeypatch.setattr(parts, "PIECE_CELLS", 10)
    monkeypatch.setattr(parts, "PART_CELLS", 500)
    put("data/0.parquet", PAIR), put("data/1.parquet", PAIR)
    blocks, seen, failed = Blocks.in_file("data", Reading, None, None), [], threading.Event()

    def work(piece):
        if piece.key[0] == 0:
            raise InputError("no")
        seen.append(failed.wait(2))

    with pytest.raises(InputError):
        blocks.with_columns(["a", "b"]).fold(work, list)
    failed.set()
    threading.Event().wait(0.3)
    assert len(seen) <= 2


@either_way
@pytest.mark.parametrize(
    "values",
    [
        ["02134", "2134"],
        ["0x1F", "31"],
        ["a/b %", None],
        ["", None],
        [2**60, 2**60 + 1],
        [-1, 7],
        [0.5, 2.0],
    ],
    ids=str,
)
def test_a_partition_key_keeps_its_values(values):
    frame = PAIR.assign(number=range(600), key=values * 300)
    pq.write_to_dataset(pa.table(frame), "folder", partition_cols=["key"])
    run("fit folder --columns a,b -k 2")
    run("predict model.json folder --keep number,key --out labels.parquet")
    assert pq.read_table("labels.parquet").sort_by("number")["key"].to_pylist() == values * 300


def test_a_hidden_partition_is_refused():
    PAIR.assign(_day=np.arange(600) % 2).to_parquet("folder", partition_cols=["_day"])
    assert "Rename the key" in run("fit folder -k 2", 2)


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_a_file_that_is_reached_twice_is_refused(link):
    put("folder/a.parquet", PAIR)
    link(os.path.abspath("folder/a.parquet"), "folder/latest.parquet")
    assert "is the same file as" in run("fit folder -k 2", 2)


def test_parquet_with_an_odd_ending_is_pointed_out():
    put("folder/a.parquet", PAIR)
    put("folder/a.parquet.bak", PAIR)
    assert "such as folder/a.parquet.bak" in " ".join(run("fit folder -k 2").split())


def test_the_late_timestamps_of_spark_are_kept():
    late = [datetime.datetime(9999, 12, 31)] * 600
    put("t.parquet", beside(to=late), use_deprecated_int96_timestamps=True, store_schema=False)
    run("fit t.parquet -k 2")
    run("predict model.json t.parquet --keep to --out labels.parquet")
    assert pq.read_table("labels.parquet")["to"].to_pylist() == late


def test_a_categorical_of_polars_is_kept_from_feather():
    pl.from_pandas(FRAME).with_columns(pl.col("sku").cast(pl.Categorical)).write_ipc("t.feather")
    run("fit t.feather --columns a,b -k 2")
    run("predict model.json t.feather --keep sku --out labels.parquet")
    assert pq.read_table("labels.parquet")["sku"].to_pylist() == FRAME.sku.tolist()


def test_a_key_that_a_csv_file_guards_is_warned_of():
    put("t.parquet", beside(phone=["+44 1"] * 600, name=["O'Neil"] * 600))
    run("fit t.parquet -k 2")
    assert "apostrophe" in run("predict model.json t.parquet --keep phone")
    assert "apostrophe" not in run("predict model.json t.parquet --keep name")


@either_way
def test_rows_without_a_label_are_counted():
    put("t.parquet", PAIR)
    put("holes.parquet", PAIR.assign(a=PAIR.a.where(PAIR.index < 450)))
    run("fit t.parquet -k 2")
    assert "no label: 150 rows" in run("predict model.json holes.parquet --drop-missing")


def test_a_frames_strings_are_the_answers_that_its_file_has():
    frame = pd.DataFrame({"version": ["1.1", "1.10"] * 50, "answer": list("xxyy") * 25})
    frame.to_parquet("t.parquet")
    states = emaccel.fit_classes(frame, 1).model.states
    assert states == fitted("t.parquet --model classes -k 1")[0].model.states
    assert list(states["version"]) == ["1.1", "1.10"]


@either_way
def test_a_node_may_be_a_partition_key():
    frame = pd.DataFrame({"p": list("xxy") * 200, "q": list("uvvvu") * 120})
    tables = {"p": [0.5, 0.5], "q": [[0.5, 0.5]] * 2}
    network = emaccel.Network({"p": "xy", "q": "uv"}, {"q": ["p"]}, tables)
    in_memory = emaccel.fit_network(frame, network)
    in_memory.save("n.bif")
    frame.to_parquet("folder", partition_cols=["p"], index=False)
    fit, _ = fitted("folder --model network --network n.bif")
    assert fit.log_likelihood == pytest.approx(in_memory.log_likelihood)


def test_a_uuid_joins_back():
    duckdb.sql("copy (select uuid() as key, a, b from PAIR) to 't.parquet'")
    run("fit t.parquet -k 2")
    for out in ("labels.parquet", "labels.csv"):
        run(f"predict model.json t.parquet --keep key --out {out}")
    keys = pq.read_table("t.parquet")["key"]
    assert pq.read_table("labels.parquet")["key"].equals(keys)
    assert pd.read_csv("labels.csv").key.tolist() == list(map(str, keys.to_pylist()))


def test_an_answer_is_the_same_in_files_of_two_precisions():
    for kind in ("float32", "float64"):
        put(f"folder/{kind}.parquet", pd.DataFrame({"a": [0.1, 0.2] * 50}, dtype=kind))
    assert list(fitted("folder --model classes -k 1")[0].model.states["a"]) == ["0.1", "0.2"]


def test_dask_weights_are_matched_to_their_rows_or_refused():
    for part, (x, weight) in enumerate([(0, 1), (10, 9)]):
        put(f"folder/{part}.parquet", pd.DataFrame({"x": x + PAIR.a[:100], "w": weight}))
    frame = dd.read_parquet("folder")
    whole = frame.compute()
    fit = emaccel.fit(frame[["x"]], 1, sample_weight=frame.w)
    assert fit.model.means[0, 0] == pytest.approx(np.average(whole.x, weights=whole.w))
    for parts_of_weights in (2, 3):
        apart = dd.from_pandas(whole.w.reset_index(drop=True), parts_of_weights)
        with pytest.raises(InputError, match="cannot be matched"):
            emaccel.fit(frame[["x"]], 1, sample_weight=apart)
    with pytest.raises(InputError, match=r"frame\.compute"):
        fit.model.labels(frame)


def test_a_dask_frame_has_the_items_of_the_frame_in_memory():
    frame = (PAIR > 3).astype(int).assign(uid=[f"u{i}" for i in range(600)], x=PAIR.a, none=np.nan)
    in_memory = emaccel.fit_classes(frame, 2)
    in_blocks = emaccel.fit_classes(dd.from_pandas(frame, 3), 2)
    assert in_blocks.columns == in_memory.columns == ("a", "b")
    assert all(name in " ".join(in_blocks.notes) for name in ("'uid'", "'x'", "'none'"))


@either_way
def test_measurements_that_begin_late_are_not_taken_as_items_in_silence():
    put("t.parquet", (PAIR > 3).astype(int).assign(amount=PAIR.a.where(PAIR.index > 300)))
    assert "'amount'" in fitted("t.parquet --model classes -k 1")[1]


def test_a_level_of_the_index_is_a_column_when_it_is_named():
    frame = PAIR[["a"]].assign(user=np.arange(600) % 100, day=np.arange(600) // 100)
    indexed = frame.set_index(["user", "day"])
    fit = emaccel.fit_hmm(frame, 2, sequence="user", time="day")
    again = emaccel.fit_hmm(indexed, 2, sequence="user", time="day")
    assert again.log_likelihood == fit.log_likelihood
    assert np.array_equal(fit.probabilities(indexed), fit.probabilities(frame))
    with pytest.warns(emaccel.FitWarning, match="taken as one sequence"):
        fit.predict(frame.assign(day=range(600)).drop(columns="user"))
    tables = {"p": [0.3, 0.7], "q": [[0.9, 0.1], [0.2, 0.8]]}
    network = emaccel.Network({"p": "xy", "q": "uv"}, {"q": ["p"]}, tables)
    rows = pd.DataFrame({"p": ["x", "y"], "q": ["u", "v"]}).set_index("p")
    assert network.log_likelihood(rows) == pytest.approx(np.log(0.3 * 0.9 * 0.7 * 0.8))


def test_a_nested_column_of_a_frame_stops_nothing():
    duckdb.sql("copy (select a, b, uuid() as u, {'i': a, 'j': b} as s from PAIR) to 't.parquet'")
    expected = emaccel.fit(PAIR, 2).log_likelihood
    frames = pl.read_parquet("t.parquet"), pd.read_parquet("t.parquet", dtype_backend="pyarrow")
    for frame in frames:
        assert emaccel.fit(frame, 2).log_likelihood == expected


def test_a_list_of_huge_integers_with_nulls_is_numbers():
    put("data", pa.table({"v": pa.array([[2**60, None], [1, 2], None], pa.list_(pa.int64()))}))
    values = read_table("data", columns=["v"], keep_missing=True).values
    np.testing.assert_array_equal(values, [[2.0**60, np.nan], [1, 2], [np.nan, np.nan]])
