"""A kernel's file is used only if it is whole, current and fit for this process. Else the kernel compiles."""

import ast
import gc
import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import graphdb
from graphdb import cli
from graphdb.compiling.jit import Kernel
from graphdb.compiling.kernel_files import all_kernels, source_files
from graphdb.compiling.processors import usable_processors

PACKAGE = Path(graphdb.__file__).parent
needs_avx2 = pytest.mark.skipif(len(usable_processors()) < 2, reason="no portable code runs here")

_AS_A_WHEEL_DOES = """
from graphdb.compiling.kernel_files import WHEEL_FOLDER, KernelFiles
from graphdb.compiling.processors import usable_processors
from graphdb.features.tally import tally
WHEEL_FOLDER.mkdir()
processor = usable_processors()[-1]
contents = tally.__wrapped__.build(processor)
KernelFiles("graphdb.features.tally", "tally").write(WHEEL_FOLDER, processor, contents)
"""
_TALLY = """
import numpy as np
from graphdb.features.tally import tally
print(tally(np.array([0, 3]), np.array([7, 5, 7], np.uint32), True)[2].tolist())
"""
_WITHOUT = """
from llvmlite import binding
features = binding.get_host_cpu_features()
features[{!r}] = False
binding.get_host_cpu_features = lambda: features
"""


class Installation:
    """A copy of the package, and a home."""

    def __init__(self, folder):
        self.folder = folder
        self.wheel = folder / "graphdb/compiling/precompiled"

    def python(self, *arguments, **environment):
        env = {name: value for name, value in os.environ.items() if not name.startswith(("NUMBA_", "XDG_"))}
        env |= {"HOME": str(self.folder / "home"), "PYTHONDONTWRITEBYTECODE": "1"} | environment
        command = [sys.executable, *arguments]
        done = subprocess.run(command, cwd=self.folder, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done

    def compiles(self, before="", counts="[1, 2]", **environment):
        """Whether a script says that it compiles. Its answer must be right either way."""
        done = self.python("-c", before + _TALLY, **environment)
        assert done.stdout == f"{counts}\n"
        assert done.stderr.count("\n") == done.stderr.count("compiling kernels") <= 1
        return bool(done.stderr)

    def kernels(self, **environment):
        graphdb.open(self.folder / "db").close()
        return (
            self.python("-m", "graphdb", "info", "db", **environment).stdout.partition("\nkernels")[2].strip()
        )

    def own_files(self):
        return [file for file in self.folder.rglob("*.nbc") if file.parent != self.wheel]


@pytest.fixture(scope="module")
def from_a_wheel(tmp_path_factory):
    """Its wheel had one kernel."""
    folder = tmp_path_factory.mktemp("installed")
    shutil.copytree(PACKAGE, folder / "graphdb", ignore=shutil.ignore_patterns("__pycache__", "precompiled"))
    Installation(folder).python("-c", _AS_A_WHEEL_DOES)
    return folder


@pytest.fixture
def installed(from_a_wheel, tmp_path):
    return Installation(shutil.copytree(from_a_wheel, tmp_path / "copy"))


@pytest.mark.slow
def test_a_wheels_kernel_serves_wherever_it_is_installed(installed):
    assert not installed.compiles()
    assert not installed.own_files()
    assert f"1 from the wheel, for {usable_processors()[-1].name}" in installed.kernels()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("before", "environment"),
    [
        pytest.param("import numba; numba.__version__ = '0.1'", {}, id="another numba"),
        pytest.param(
            "import numba, sys; sys.implementation.cache_tag = 'cpython-399'", {}, id="another Python"
        ),
        pytest.param(_WITHOUT.format("avx2"), {}, id="no AVX2", marks=needs_avx2),
        pytest.param(_WITHOUT.format("bmi2"), {}, id="AVX2 but no BMI2", marks=needs_avx2),
        pytest.param("", {"NUMBA_ENABLE_AVX": "0"}, id="AVX switched off", marks=needs_avx2),
        pytest.param("", {"NUMBA_CPU_NAME": "generic"}, id="a chosen processor"),
        pytest.param("", {"NUMBA_BOUNDSCHECK": "1"}, id="bounds checks"),
    ],
)
def test_another_process_compiles_once(installed, before, environment):
    assert installed.compiles(before, **environment)
    assert not installed.compiles(before, **environment)


@pytest.mark.slow
@needs_avx2
def test_a_folder_that_machines_share_gives_none_the_code_of_another(installed):
    shutil.rmtree(installed.wheel)
    assert installed.compiles()
    assert installed.compiles(_WITHOUT.format("avx2"))
    assert len(installed.own_files()) == 2


@pytest.mark.slow
@pytest.mark.parametrize("damage", ["missing", "empty", "cut short", "one bit"])
def test_a_damaged_file_is_compiled_again(installed, damage):
    (file,) = installed.wheel.iterdir()
    data = bytearray(file.read_bytes())
    data[len(data) // 4] ^= damage == "one bit"
    file.write_bytes(data[: {"empty": 0, "cut short": -1}.get(damage)])
    if damage == "missing":
        file.unlink()
    assert "from the wheel" not in installed.kernels()
    assert installed.compiles()
    assert "1 compiled for this processor" in installed.kernels()


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs resource limits")
def test_an_upgrade_runs_the_new_code_even_if_that_cannot_be_kept(installed):
    source = installed.folder / "graphdb/features/tally.py"
    original = source.read_text()
    disk_is_full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))"
    for extra, before in ((10, ""), (20, disk_is_full), (20, "")):
        source.write_text(original.replace("= np.uint32(entry)", f"= np.uint32(entry) + {extra}"))
        assert installed.compiles(before, counts=[1 + extra, 2 + extra])
        assert [file.suffix for file in (installed.folder / "graphdb/__pycache__").iterdir()] == [".nbc"]


@pytest.mark.slow
def test_a_read_only_install_keeps_its_kernels_in_the_home(installed):
    """A file stands where the folder would go, which stops even root."""
    shutil.rmtree(installed.wheel)
    (installed.folder / "graphdb/__pycache__").touch()
    assert installed.compiles()
    assert not installed.compiles()
    assert [file.is_relative_to(installed.folder / "home") for file in installed.own_files()] == [True]


@pytest.mark.slow
@needs_avx2
def test_gdb_compile_makes_what_is_lacking_and_its_kernels_come_first(installed):
    for source in (installed.folder / "graphdb").rglob("*.py"):
        if source.name not in ("tally.py", "hashing.py"):  # so that the test is quick
            source.write_text(source.read_text("utf-8").replace("kernel\ndef ", "kernel  # \ndef "), "utf-8")
    assert installed.kernels().startswith("1 from the wheel, for x86-64-v3; 3 to be compiled on first use")
    assert installed.python("-m", "graphdb", "compile").stdout.startswith("Compiled 4 kernels for")
    assert installed.kernels() == f"4 compiled for this processor, {usable_processors()[0].name}"
    assert "already" in installed.python("-m", "graphdb", "compile").stdout
    assert not installed.compiles()
    assert "or for another Python, numba or processor" in installed.kernels(NUMBA_CPU_NAME="generic")


def test_gdb_compile_says_where_it_cannot_write(tmp_path, monkeypatch, capsys):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    assert cli.messages.run(cli.gdb, ["compile"]) == 1
    error = capsys.readouterr().err
    assert f"cannot write to {tmp_path}" in error and "NUMBA_CACHE_DIR" in error


def test_the_scan_of_the_sources_finds_every_kernel():
    for path in PACKAGE.rglob("*.py"):
        if "compiling.jit" in path.read_text("utf-8"):
            importlib.import_module(".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts))
    made = {(one.__module__, one.__name__) for one in gc.get_objects() if type(one) is Kernel}
    assert {one for one in made if one[0].startswith("graphdb.")} == {
        (kernel.module, kernel.name) for kernel in all_kernels()
    }


def test_a_kernels_checksum_covers_all_that_its_module_imports():
    for path in PACKAGE.rglob("*.py"):
        source = path.read_text("utf-8")
        if "kernel\ndef " in source or "@helper" in source:
            covered = source_files(".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts))
            assert path in covered
            for file in covered:
                assert set(imported_files(file)) <= set(covered), file


def imported_files(path):
    for node in ast.parse(path.read_text("utf-8")).body:
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0)
            parent = getattr(node, "module", "")
            for module in (parent, *(f"{parent}.{alias.name}".lstrip(".") for alias in node.names)):
                if (file := PACKAGE.parent / f"{module.replace('.', '/')}.py").is_file():
                    yield file
