"""Old machine code never runs after its source has changed."""

import ast
import os
import shutil
from pathlib import Path

import pytest
from samples import python

import graphdb

PACKAGE = Path(graphdb.__file__).parent
_FIRST_ID = """
import os, resource, sys
if sys.argv[1:]:  # room for a small file, such as an index, and none for machine code
    resource.setrlimit(resource.RLIMIT_FSIZE, (6000, 6000))
import numpy as np
from graphdb.features.tally import tally
print(tally(np.array([0, 2]), np.array([7, 7], np.uint32), True)[2][0])
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs resource limits")
def test_an_upgrade_whose_cache_cannot_be_written_runs_the_new_code(tmp_path):
    install = shutil.copytree(PACKAGE, tmp_path / "graphdb", ignore=shutil.ignore_patterns("__pycache__"))
    env = os.environ | {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": "", "PYTHONDONTWRITEBYTECODE": "1"}
    assert python(_FIRST_ID, env=env) == "2\n"
    source = install / "features/tally.py"
    source.write_text(source.read_text().replace("= np.uint32(entry)", "= np.uint32(entry) + 40"))
    assert python(_FIRST_ID, "disk is full", env=env) == "42\n"
    assert python(_FIRST_ID, env=env) == "42\n"
    assert len(list(install.rglob("tally.tally*.nbc"))) == 1


def test_a_kernels_checksum_covers_all_that_its_module_imports():
    from graphdb.util.kernel_cache import source_files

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
