"""Files that are not whole databases. Under bounds checks, this also shows that kernels stay in bounds."""

import contextlib
import random
import subprocess
import sys

import lmdb
import pytest
from samples import families, keyed

import graphdb

GRAPHS = families(1500)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("damage")
    with graphdb.open(
        folder / "db", features="paths", metric="minmax", stream=graphdb.StreamSettings(rows=4, columns=64)
    ) as db:
        db.add_many(
            (key, graph, {"class": f"c{n % 3}", "pair": (n, 0.5)})
            for n, (key, graph) in enumerate(keyed(GRAPHS))
        )
        db.append_edges([("s", "A", "B", "c0"), ("t", "A", "C", "c1")])
        del db["g1"]
        db.backup(folder / "compact.db")
    return (folder / "compact.db").read_bytes()


@pytest.fixture
def stored(whole, tmp_path):
    (tmp_path / "db").write_bytes(whole)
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
    "prefix", [b"b", b"c", b"d", b"i", b"k", b"l", b"r", b"s", b"t", b"#layout", b"#settings", b"#stream"]
)
def test_check_finds_a_flipped_bit(stored, prefix, part):
    with raw(stored) as txn:
        cursor = txn.cursor()
        cursor.set_range(prefix)
        key, value = map(bytearray, cursor.item())
        cursor.delete()
        changed = value if part == "value" and value else key
        changed[random.Random(0).randrange(len(changed))] ^= 1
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
    lambda db: db.add("g2", GRAPHS[0], replace=True),
]


@pytest.mark.filterwarnings("ignore::graphdb.GraphDBWarning")
@pytest.mark.parametrize("prefix", [b"b", b"i", b"s"])
@pytest.mark.slow
def test_damaged_values_give_answers_or_a_damage_error(whole, tmp_path, prefix):
    rng = random.Random(prefix)
    for round_ in range(6 if prefix == b"s" else 40):
        (path := tmp_path / f"{round_}.db").write_bytes(whole)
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
