"""The build backend. tools/checks/install.sh tries a whole wheel, which takes too long for a test."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
_WRITES_A_KERNEL = "import pathlib, sys; pathlib.Path(sys.argv[1], 'one.nbc').touch()"


@pytest.fixture
def project(tmp_path):
    """A copy in which compiling is a stand-in."""
    for name in ("graphdb", "tools/wheel"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "graphdb/compiling/ahead.py").write_text(_WRITES_A_KERNEL)
    return tmp_path


def backend(project, call, before="", **environment):
    code = f"import backend, json, sysconfig\n{before}\nprint(json.dumps(backend.{call}))"
    env = os.environ | {"PYTHONPATH": "tools/wheel", "GRAPHDB_PRECOMPILE": ""} | environment
    return json.loads(subprocess.check_output([sys.executable, "-c", code], cwd=project, env=env))


def built(project, hook="build_wheel", **environment):
    """Whether the wheel's name says that it is for any Python, and its kernels."""
    name = backend(project, f"{hook}('dist')", **environment)
    with zipfile.ZipFile(project / "dist" / name) as wheel:
        return name.endswith("-py3-none-any.whl"), [one for one in wheel.namelist() if one.endswith(".nbc")]


def test_a_wheel_with_kernels_is_tagged_for_its_python(project):
    assert built(project) == (False, ["graphdb/compiling/precompiled/one.nbc"])


def test_a_failure_to_compile_leaves_a_plain_wheel(project):
    (project / "graphdb/compiling/ahead.py").write_text("import os; os.abort()")
    assert built(project) == (True, [])


def test_the_switch_and_an_editable_install_skip_compiling_and_what_it_needs(project):
    assert built(project, GRAPHDB_PRECOMPILE="0") == (True, [])
    assert built(project, "build_editable") == (True, [])
    assert backend(project, "get_requires_for_build_wheel()", GRAPHDB_PRECOMPILE="0") == []
    assert "numba" not in str(backend(project, "get_requires_for_build_editable()"))


@pytest.mark.parametrize(
    ("installed", "is_kept"), [("0.62.1", True), ("0.50.0", False), ("0.62.0+own", False)]
)
def test_the_build_takes_the_numba_that_the_user_has(project, installed, is_kept):
    (folder := project / f"site/numba-{installed}.dist-info").mkdir(parents=True)
    (folder / "METADATA").write_text(f"Name: numba\nVersion: {installed}\n")
    needed = backend(project, "get_requires_for_build_wheel()", "sysconfig.get_path = lambda name: 'site'")
    (numba,) = (one for one in needed if one.startswith("numba"))
    assert numba == f"numba=={installed}" if is_kept else ">=" in numba
