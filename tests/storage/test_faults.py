"""Crashes and hostile surroundings, each in a process of its own."""

import ast
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import power_loss
import pytest
from samples import SUPPORT, chain, families, keyed, python

import graphdb

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="uses fork, resource limits and /proc"),
]


@pytest.fixture
def path():
    """A database of 300 graphs, in a folder that any user can reach. It must be whole afterwards."""
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        with graphdb.open(path := Path(folder, "db"), features="paths") as db:
            db.add_many(items := keyed(families(300)))
            db.search(items[0][1])
        yield path
        with graphdb.open(path, readonly=True) as db:
            db.check()
            assert [(key, db[key]) for key, _ in items] == items


def test_a_killed_writer_loses_nothing(tmp_path):
    printed = python("import killing, sys; print(dict(killing.run(sys.argv[1], 1, 12)))", tmp_path)
    assert sum(ast.literal_eval(printed).values()) == 12


_ATTEMPT = """
import os, resource, sys, graphdb, samples

def attempt(call):
    try:
        print(call())
    except graphdb.GraphDBError as error:
        print(error)

many = samples.keyed(samples.families(6000), "more")
"""
_FILL = """
with graphdb.open(path) as db:
    attempt(lambda: db.add_many(many))
    attempt(lambda: db.backup(path + ".copy"))
    attempt(lambda: db.export(path + ".jsonl"))
    assert db.search(db["g0"])[0].score == 1
    db.check()
print(sorted(os.listdir(os.path.dirname(path))))
"""


def test_a_limit_on_file_size(path):
    limit = "path = sys.argv[1]; resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 19, 1 << 19))"
    load, *_, files = python(_ATTEMPT + limit + _FILL, path).splitlines()
    assert "no room" in load and "0 graphs were stored" in load
    assert ".new" not in files and ".part" not in files


def test_a_full_disk(path):
    disk = path.parent / "disk"
    disk.mkdir()
    # The small disk exists only for the child process.
    script = 'mount -t tmpfs -o size=800k none "$1" && cp "$2" "$1" && exec "$3" -c "$4" "$1/db"'
    command = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, "sh", disk, path, sys.executable]
    if not shutil.which("unshare") or subprocess.run([*command, "pass"], capture_output=True).returncode:
        pytest.skip("cannot mount a small disk here")
    code = _ATTEMPT + "path = sys.argv[1]" + _FILL
    done = subprocess.run([*command, code], capture_output=True, text=True, cwd=SUPPORT, check=True)
    load, backup, export, files = done.stdout.splitlines()
    assert "no room" in load and "No space" in backup and "No space" in export
    assert files == "['db', 'db-lock']"


_UNPRIVILEGED = """
with graphdb.open(sys.argv[1] + "-warm") as db:  # while this process can still read all that it imports
    db.add_many(many[:50])
    db.search(many[0][1])
os.remove(sys.argv[1] + "-warm")
if sys.argv[2] == "no lock file":
    os.remove(sys.argv[1] + "-lock")
folder = os.path.dirname(sys.argv[1])
for name in os.listdir(folder):
    os.chmod(os.path.join(folder, name), 0o444)
os.chmod(folder, 0o555)
if os.geteuid() == 0:
    os.setuid(65534)
attempt(lambda: graphdb.open(sys.argv[1], readonly=True).search(many[7][1], 1)[0].key)
attempt(lambda: graphdb.open(sys.argv[1]))
attempt(lambda: graphdb.open(sys.argv[1] + "-new"))
"""


@pytest.mark.parametrize("lock", ["lock file", "no lock file"])
def test_a_read_only_folder(path, lock):
    found, writing, creating = python(_ATTEMPT + _UNPRIVILEGED, path, lock).splitlines()
    assert found.startswith("g") and "readonly=True" in writing and "Permission denied" in creating


def test_a_read_only_install(path, tmp_path):
    """Files stand where the cache folders would go, which stops even root."""
    install = shutil.copytree(
        Path(graphdb.__file__).parent, tmp_path / "graphdb", ignore=shutil.ignore_patterns("__pycache__")
    )
    for package in install.rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    nowhere = str(install / "__pycache__/home")
    env = os.environ | {
        "PYTHONPATH": str(tmp_path),
        "HOME": nowhere,
        "XDG_CACHE_HOME": nowhere,
        "NUMBA_CACHE_DIR": nowhere,
    }
    code = """
import sys, graphdb
with graphdb.open(sys.argv[1], features="wl:0") as db:
    print(graphdb.__file__, db.similarity(graphdb.Graph("AB", []), graphdb.Graph("A", [])))
"""
    assert python(code, tmp_path / "db", env=env).split() == [str(install / "__init__.py"), "0.5"]


def test_a_cap_on_address_space(path):
    code = """
with graphdb.open(sys.argv[1]) as db:
    db.search_many([graph for _, graph in many[:600]])
in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + (300 << 20),) * 2)
with graphdb.open(sys.argv[1]) as db:
    with db.transaction():
        attempt(lambda: db.add_many(many))
    attempt(lambda: db.search(many[-1][1], 1)[0].score)
    attempt(lambda: db.kernel_matrix(queries=[graph for _, graph in many] * 4))
"""
    loaded, score, matrix = python(_ATTEMPT + code, path).splitlines()
    assert (loaded, score) == ("6000", "1.0") and "out='K.npy'" in matrix


LONG_WORK = {
    "load": "db.add_many((f'n{n}', many[n % 6000][1]) for n in range(10**9))",
    "sampling": "db.rebuild(features='graphlets:4-9,samples=1000000')",
    "mining": "db.rebuild(features='subtrees,trees=300,support=0.007,max_patterns=1000000', sample=dense)",
    "kernel": "db.kernel_matrix(queries=dense * 1000, features='paths:5', out=sys.argv[1] + '.csv')",
    "search": "db.search_many(dense * 500)",
}


@pytest.mark.parametrize("work", LONG_WORK)
def test_ctrl_c_in_long_work(path, work):
    """Each would take many minutes."""
    code = f"""
import itertools, random
rng = random.Random(0)
dense = [graphdb.Graph(rng.choices("ABCD", k=12), itertools.combinations(range(12), 2)) for _ in range(300)]
with graphdb.open(sys.argv[1]) as db:
    db.kernel_matrix(features="graphlets:4,samples=1"), db.kernel_matrix(features="subtrees:2")
    try:
        print("started", flush=True)
        {LONG_WORK[work]}
    except KeyboardInterrupt:
        print("interrupted", db.info().features[:5], db.search(db["g0"])[0].score)
"""
    command = [sys.executable, "-W", "ignore", "-c", _ATTEMPT + code, path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=SUPPORT) as process:
        try:
            assert process.stdout.readline() == "started\n"
            time.sleep(1)
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=60)[0] == "interrupted paths 1.0\n"
        finally:
            process.kill()
    assert sorted(os.listdir(path.parent)) == ["db", "db-lock"]


def test_a_graph_of_a_million_edges_loads_under_wl(open_db):
    n = 500_000
    graph = graphdb.Graph([None] * n, [(u, (u * step + 1) % n) for step in (1, 7) for u in range(n)])
    db = open_db(features="wl")
    db.add_many([("large", graph), ("small", chain([None] * 3))])
    assert db["large"].num_edges == 1_000_000 and db.search(graph, 1)[0].key == "large"


def test_a_graph_over_the_limit_is_refused_at_once():
    with pytest.raises(graphdb.GraphDBError, match="3,000,000,000 vertices is over the limit"):
        graphdb.Graph(range(3 * 10**9))


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_a_power_loss_loses_nothing_that_was_acknowledged(tmp_path):
    assert len(power_loss.run(tmp_path, 0, 30)) > 2
    (tmp_path / "lying").mkdir()
    with pytest.raises(AssertionError, match="a write is lost"):
        power_loss.run(tmp_path / "lying", 0, 5, disk_obeys_syncs=False)
