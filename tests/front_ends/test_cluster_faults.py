"""Workers that pause, restart, join late or are cut off, on real clusters."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import threading
import time
import uuid

import distributed
import pytest
from samples import families, keyed

import graphdb
from graphdb import cluster
from graphdb.cluster import owners

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="uses signals")]

ITEMS = keyed(families(200))
QUERY = ITEMS[0][1]


@contextlib.contextmanager
def local(workers, **options):
    """Its client is not Dask's default one."""
    options |= {"n_workers": workers, "threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with distributed.LocalCluster(**options) as own, distributed.Client(own, set_as_default=False) as client:
        yield client


def test_our_own_cluster_cannot_pause_a_worker(tmp_path):
    with cluster.open(tmp_path / "c.json") as sharded:
        limits = sharded._owners.client.run(lambda dask_worker: dask_worker.memory_manager.memory_limit)
    assert limits and not any(limits.values())


def test_a_paused_worker_is_passed_over_or_named(tmp_path, monkeypatch):
    monkeypatch.setattr(owners, "SECONDS_PAUSED", 1)

    def pause(dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = 1e-6

    with local(2, memory_limit="8GB") as client, cluster.open(tmp_path / "c.json", client) as sharded:
        sharded.add_many(ITEMS)
        expected = sharded.search(QUERY)
        assert sharded.kernel_matrix(["g0"]).compute(scheduler=client) == [[1]]
        for count, worker in enumerate(client.nthreads(), 1):
            client.run(pause, workers=[worker])
            while client.scheduler_info()["workers"][worker]["status"] != "paused":
                pass
            if count == 1:
                assert sharded.search(QUERY) == expected
        with pytest.raises(cluster.MissingShardError, match=r"is paused.*--memory-limit 0"):
            sharded.search(QUERY)


def test_workers_that_join_late_are_used(tmp_path):
    with local(0) as client, cluster.open(tmp_path / "c.json", client) as sharded:
        threading.Timer(0.3, client.cluster.scale, [1]).start()
        assert sharded.add_many(ITEMS) == 200
        client.cluster.scale(2)
        client.wait_for_workers(2)
        sharded._owners._next_look = 0
        assert len(sharded) == 200 and len(set(sharded._owners._workers)) == 2


def test_the_scheduler_is_asked_and_not_the_clients_copy_of_what_it_said(tmp_path, monkeypatch):
    """Before Dask 2026.11 that copy can lack a worker that has just joined."""
    with local(1) as client, cluster.open(tmp_path / "c.json", client, shards=1) as sharded:
        sharded.add_many(ITEMS)
        monkeypatch.setattr(client, "scheduler_info", lambda **_: {"workers": {}})
        (task,) = sharded._owners.start(lambda db: time.sleep(1.2) or len(db), {0: ()})
        assert sharded._owners.answers(task)[0].result == 200


def test_a_write_that_runs_again_does_not_find_its_own_keys_taken(tmp_path, monkeypatch):
    def die_after_the_next_commit():
        transaction = graphdb.Database.transaction

        @contextlib.contextmanager
        def fatal(db):
            with transaction(db):
                yield
            os.kill(os.getpid(), signal.SIGKILL)

        graphdb.Database.transaction = fatal

    # The client happens not to look while the worker is away.
    monkeypatch.setattr(owners.Watch, "trouble", lambda *_: None)
    port = free_port()
    with local(1, worker_port=port) as client, cluster.open(tmp_path / "c.json", client, shards=1) as sharded:
        sharded.add_many(ITEMS[:100])
        before = client.run(os.getpid)
        client.run(die_after_the_next_commit)
        assert sharded.add_many(ITEMS[100:]) == 100
        after = client.run(os.getpid)
        assert list(before) == list(after) and before != after and len(sharded) == 200
        with pytest.raises(graphdb.DuplicateKeyError):
            sharded.add_many(ITEMS[100:])


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Network:
    """Namespaces of the test's own: a bridge with the scheduler and the client, and one for each worker."""

    def __init__(self, stack):
        self._stack, self._prefix = stack, f"gdb{uuid.uuid4().hex[:6]}"
        self.hub = self._namespace("hub")
        self.ip(self.hub, "link add hub type bridge")
        self.ip(self.hub, "address add 192.0.2.1/24 dev hub")
        self.ip(self.hub, "link set hub up")

    def _namespace(self, name):
        subprocess.run(["ip", "netns", "add", name := self._prefix + name], check=True, capture_output=True)
        self._stack.callback(subprocess.run, ["ip", "netns", "delete", name])
        self.ip(name, "link set lo up")
        return name

    def ip(self, namespace, words):
        subprocess.run(["ip", "-n", namespace, *words.split()], check=True, capture_output=True)

    def add_machine(self, number):
        machine = self._namespace(str(number))
        self.ip(self.hub, f"link add to{number} type veth peer name eth0 netns {machine}")
        self.ip(self.hub, f"link set to{number} master hub up")
        self.ip(machine, f"address add 192.0.2.{number}/24 dev eth0")
        self.ip(machine, "link set eth0 up")
        return machine

    def start(self, namespace, *command):
        process = subprocess.Popen(
            ["ip", "netns", "exec", namespace, *map(str, command)], stderr=subprocess.DEVNULL
        )
        self._stack.callback(process.wait)
        self._stack.callback(process.kill)


_CLIENT = """
import subprocess, sys, distributed, pytest
from samples import families, keyed
from graphdb import cluster
from graphdb.cluster import owners
from graphdb.cluster import owners

items = keyed(families(200))
client = distributed.Client("tcp://192.0.2.1:8786", timeout=60)
client.wait_for_workers(2, timeout=60)
sharded = cluster.open(sys.argv[1] + "/c.json", client, folder=sys.argv[1] + "/shards")
sharded.add_many(items)
expected = sharded.search(items[0][1])
subprocess.run("ip link set to3 down".split(), check=True)
owners.SECONDS_SILENT, owners.SECONDS_TO_JOIN = 3, 0
with pytest.raises(cluster.MissingShardError, match=r"shard \\d"):
    sharded.search(items[0][1])
subprocess.run("ip link set to3 up".split(), check=True)
owners.SECONDS_SILENT, owners.SECONDS_TO_JOIN = 30, 60
assert sharded.search(items[0][1]) == expected and len(sharded) == 200
"""


def test_workers_on_separate_machines_and_one_cut_off(tmp_path):
    with contextlib.ExitStack() as stack:
        try:
            network = Network(stack)
            machines = {number: network.add_machine(number) for number in (2, 3)}
            subprocess.run(["unshare", "--mount", "--uts", "true"], check=True)
        except (OSError, subprocess.CalledProcessError):
            pytest.skip("this machine does not allow network namespaces")
        (tmp_path / "shards").mkdir()
        dask = sys.executable, "-m", "dask"
        network.start(network.hub, *dask, "scheduler", "--host", "192.0.2.1", "--no-dashboard")
        for number, machine in machines.items():
            (disk := tmp_path / f"disk{number}").mkdir()
            own_disk = f'hostname machine{number} && mount --bind "$1" "$2" && shift 2 && exec "$@"'
            flags = f"--host 192.0.2.{number} --nthreads 1 --no-nanny --no-dashboard --memory-limit 0".split()
            worker = *dask, "worker", "tcp://192.0.2.1:8786", *flags
            network.start(
                machine,
                "unshare",
                "--mount",
                "--uts",
                "sh",
                "-c",
                own_disk,
                "sh",
                disk,
                tmp_path / "shards",
                *worker,
            )
        command = ["ip", "netns", "exec", network.hub, sys.executable, "-c", _CLIENT, tmp_path]
        support = os.path.dirname(sys.modules["samples"].__file__)
        subprocess.run(command, check=True, timeout=200, env=os.environ | {"PYTHONPATH": support})
    assert [len(list((tmp_path / name).glob("*.db"))) for name in ("disk2", "disk3", "shards")] == [2, 2, 0]
