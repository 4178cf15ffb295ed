"""Files that are not whole databases. Under bounds checks, this also shows that kernels stay in bounds."""

import contextlib
import functools
import random
import subprocess
import sys

import lmdb
import numpy as np
import pytest
from compiling import compiled
from samples import families, keyed
from search_paths import create_in_format

import graphdb
from graphdb.matching.table_reading import copy_numbers
from graphdb.storage.encoding import checksums
from graphdb.storage.encoding.block_codecs import COMPACT
from graphdb.storage.encoding.values import sealed_record, unpack
from graphdb.util.arrays import Int32Vector, Int64Vector

GRAPHS = families(1500)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """Gives the bytes of a database that has entries with some first byte. Only format 2 has `i`."""

    @functools.cache
    def in_format(version):
        folder, stream = tmp_path_factory.mktemp("damage"), graphdb.StreamSettings(rows=4, columns=64)
        # With paths this short, blocks have a screen too.
        with create_in_format(
            version, folder / "db", features="paths:5", metric="minmax", stream=stream
        ) as db:
            db.add_many(
                (key, graph, {"class": f"c{n % 3}", "pair": (n, 0.5)})
                for n, (key, graph) in enumerate(keyed(GRAPHS))
            )
            db.append_edges([("s", "A", "B", "c0"), ("t", "A", "C", "c1")])
            del db["g1"]
            db.backup(folder / "compact.db")
        return (folder / "compact.db").read_bytes()

    return lambda prefix=b"", version=3: in_format(2 if prefix == b"i" else version)


@pytest.fixture
def stored(whole, tmp_path, request):
    parameters = request.node.callspec.params if hasattr(request.node, "callspec") else {}
    (tmp_path / "db").write_bytes(whole(parameters.get("prefix")))
    return tmp_path / "db"


@contextlib.contextmanager
def raw(path):
    with (
        lmdb.open(str(path), subdir=False, map_size=1 << 28, sync=False) as env,
        env.begin(write=True) as txn,
    ):
        yield txn


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda _: b"", "db is empty"),
        (lambda _: b"CCO ethanol\n" * 9, "db is not a graphdb"),
        (lambda old: old[:100], "db is"),
        (lambda old: old[:50_000], "db is truncated"),
        (lambda old: old[:-1], "db is truncated"),
    ],
)
def test_other_files_are_refused_and_left_alone(stored, change, message):
    stored.write_bytes(contents := change(stored.read_bytes()))
    with pytest.raises(graphdb.GraphDBError, match=message):
        graphdb.open(stored)
    assert stored.read_bytes() == contents


@pytest.mark.parametrize(
    ("value", "message"), [(b"graphdb 99", "format 99.*upgrade"), (b"other", "not a graphdb")]
)
def test_other_formats_are_refused_and_left_alone(stored, value, message):
    with raw(stored) as txn:
        txn.put(b"#format", value)
    contents = stored.read_bytes()
    with pytest.raises(graphdb.GraphDBError, match=message):
        graphdb.open(stored)
    assert stored.read_bytes() == contents


@pytest.mark.parametrize("part", ["key", "value"])
@pytest.mark.parametrize(
    "prefix", [*(bytes([first]) for first in b"bcdgiklmrstv"), b"#layout", b"#settings", b"#stream"]
)
def test_check_finds_a_flipped_bit(stored, prefix, part):
    with raw(stored) as txn:
        cursor = txn.cursor()
        cursor.set_range(prefix)
        key, value = map(bytearray, cursor.item())
        cursor.delete()
        changed = value if part == "value" and value else key
        # The key of metadata ends with its version, and any version is as good.
        length = 9 if changed is key and prefix == b"m" else len(changed)
        changed[random.Random(0).randrange(length)] ^= 1
        txn.put(bytes(key), bytes(value))
    with pytest.raises(graphdb.GraphDBError, match="damaged"), graphdb.open(stored) as db:
        db.check()


USES = [
    lambda db: db.search_many(GRAPHS[:20], 3),
    lambda db: db.search(GRAPHS[0], None, exact=True),
    lambda db: db.search_many(GRAPHS[:20], metric="containment"),
    lambda db: db.search(GRAPHS[0], where="class = c1 and num_edges > 1 and key != x"),
    lambda db: db.search_many(db.get_many(list(db)[:200:5])),
    lambda db: db.kernel_matrix(["g0", "g700"]),
    lambda db: db.knn_graph(1, where="key < g11"),
    lambda db: db.containing(graphdb.Graph(GRAPHS[0].labels[:4], GRAPHS[0].edges[:3])),
    lambda db: db.containing(graphdb.Graph(["A", None], [(0, 1)]), induced=True, limit=500),
    lambda db: db.contained_in(GRAPHS[0]),
    lambda db: db.search_by_edits(GRAPHS[0], 3, effort=3_000_000),
    lambda db: db.search_by_edits(GRAPHS[0], None, max_distance=2, effort=3_000_000),
    lambda db: db.pick(3),
    lambda db: db.update_meta("g3", {"class": "c5"}),
    lambda db: db.add("g2", GRAPHS[0], replace=True),
]


@pytest.mark.filterwarnings("ignore::graphdb.GraphDBWarning")
@pytest.mark.parametrize(
    ("version", "prefix", "rounds"),
    [(3, b"b", 30), (3, b"g", 30), (3, b"m", 4), (3, b"s", 4), (2, b"b", 8), (2, b"i", 15), (2, b"s", 2)],
)
@pytest.mark.slow
def test_damaged_values_give_answers_or_a_damage_error(whole, tmp_path, version, prefix, rounds):
    rng = random.Random(prefix)
    for round_ in range(rounds):
        (path := tmp_path / f"{round_}.db").write_bytes(whole(prefix, version))
        with raw(path) as txn:
            for key in [key for key in txn.cursor().iternext(values=False) if key.startswith(prefix)][
                : 32 if prefix == b"s" else 1
            ]:
                value = bytearray(txn.get(key))
                # The header or directory, the fixed columns, the small columns at the end, or anywhere.
                start, stop = rng.choice(
                    [(0, 180), (0, len(value) // 6), (len(value) * 9 // 10, len(value)), (180, len(value))]
                )
                for _ in range(rng.choice([1, 30, 3000])):
                    value[rng.randrange(start, stop)] = rng.choice([0, 255, rng.randrange(256)])
                txn.put(key, bytes(value))
        with graphdb.open(path) as db:
            for use in USES:
                try:
                    use(db)
                except graphdb.GraphDBError as error:
                    # A kernel that left its arrays would raise IndexError, under bounds checks.
                    assert "out of bounds" not in str(error.__context__) or "axis" in str(error.__context__)
        path.unlink()


def test_gdb_check_survives_a_smashed_page(stored):
    with lmdb.open(str(stored), subdir=False) as env:
        size = env.stat()["psize"]
    contents = bytearray(stored.read_bytes())
    page = contents.index(b"kg700") // size * size
    contents[page + 16 : page + 200] = b"\xfe" * 184
    stored.write_bytes(contents)
    done = subprocess.run([sys.executable, "-m", "graphdb", "check", stored], capture_output=True, text=True)
    assert done.returncode == 1 and "damaged" in done.stderr


def add_to_run(field, number):
    def change(layout):
        layout["segments"][0][field] += number

    return change


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda layout: layout.update(tail=[]), "belongs to no segment"),
        (lambda layout: layout.update(over_budget=1), "over the work budget is wrong"),
        (lambda layout: layout.update(parts=[]), "does not cover"),
        (add_to_run(2, 1), "wrong number of graphs"),
        (add_to_run(3, -1), "wrong number of graphs"),
        (add_to_run(5, 1), "wrong number of graphs"),
    ],
)
def test_check_finds_a_layout_that_is_sealed_and_wrong(stored, change, message):
    with raw(stored) as txn:
        change(layout := unpack(checksums.body(txn.get(b"#layout"))))
        txn.put(b"#layout", sealed_record(layout))
    with pytest.raises(graphdb.DamagedError, match=message), graphdb.open(stored) as db:
        db.check()


@pytest.mark.parametrize(
    ("key", "message"),
    [
        (b"zzz", "of no known kind"),
        (b"d" + bytes([1] * 8), "deletions of a block that is not there"),
        (b"knew", "keys where"),
        (b"s" + bytes([1] * 18), "values of the LSH index where"),
        (b"i" + bytes([1] * 16), "values of the inverted index where"),
        (b"g" + bytes([1] * 8), "values of the group index where"),
        (b"m" + bytes([1] * 16), "values of metadata where"),
        (b"v" + bytes([1] * 12), "a codebook that is not in use"),
    ],
)
def test_check_finds_an_entry_too_many(stored, key, message):
    with raw(stored) as txn:
        txn.put(key, bytes(8))
    with pytest.raises(graphdb.DamagedError, match=message), graphdb.open(stored) as db:
        db.check()


@pytest.mark.parametrize("column", [name for name in COMPACT._columns if name.endswith("_offsets")])
def test_a_block_with_one_column_of_offsets_at_the_wrong_width_is_refused(stored, column):
    with raw(stored) as txn:
        (cursor := txn.cursor()).set_range(b"b")
        key, value = cursor.key(), bytearray(cursor.value())
        header, place = list(COMPACT._header.unpack_from(value)), 4 + COMPACT._columns.index(column)
        length, width = divmod(header[place], 256)
        header[place] = length << 8 | (1 if width > 1 else 2)
        COMPACT._header.pack_into(value, 0, *header)
        txn.put(key, value)
    with pytest.raises(graphdb.DamagedError, match="broken header"), graphdb.open(stored) as db:
        db.search(GRAPHS[0])


@pytest.mark.parametrize("number", range(7))
def test_check_finds_a_streamed_graph_under_another_class(stored, number):
    """The numbers reach past the synopsis's last class."""
    with raw(stored) as txn:
        if txn.get(b"ts") == number.to_bytes(4):
            number = 2**32 - 1
        txn.put(b"ts", number.to_bytes(4))
    with pytest.raises(graphdb.DamagedError, match="the wrong class"), graphdb.open(stored) as db:
        db.check()


@pytest.mark.parametrize("length", [None, 20, -8], ids=["missing", "a stub", "short"])
@pytest.mark.parametrize("prefix", [b"b", b"g", b"i", b"s", b"v"])
def test_a_search_names_a_value_that_is_missing_or_short(stored, prefix, length):
    with raw(stored) as txn:
        (cursor := txn.cursor()).set_range(prefix)
        key, value = cursor.item()
        txn.delete(key) if length is None else txn.put(key, value[:length])
    with pytest.raises(graphdb.DamagedError) as caught, graphdb.open(stored) as db:
        db.search(GRAPHS[0])
    assert caught.value.__context__ is None, "it stumbled first, and then ran a whole check"


def test_check_misses_no_metadata(stored):
    with raw(stored) as txn:
        (cursor := txn.cursor()).set_range(b"m")
        cursor.delete()
    with pytest.raises(graphdb.DamagedError, match="such as their metadata"), graphdb.open(stored) as db:
        db.check()


def test_a_damaged_vertex_number_never_turns_negative():
    """The matchers clip these numbers only from above."""
    stored, copied = np.array([7, 2**31 - 1, 2**31, 2**32 - 1], np.uint32), np.empty(4, np.int32)

    @compiled
    def copy(row: Int64Vector, result: Int32Vector):
        copy_numbers(row, 0, 0, result)

    copy(np.array([stored.ctypes.data, stored.itemsize]), copied)
    assert copied.tolist() == [7, 2**31 - 1, 2**31 - 1, 2**31 - 1]
