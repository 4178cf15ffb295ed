"""The build backend: hatchling's, with every kernel compiled into the wheel.

An editable install skips the compiling, and so does GRAPHDB_PRECOMPILE=0.
"""

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import tomllib
from importlib import metadata
from pathlib import Path
from typing import Any

import hatchling.build
from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from packaging.requirements import Requirement
from packaging.version import Version

ROOT = Path(__file__).parents[2]
#: What the modules with kernels import.
NEEDED_TO_COMPILE = {"lmdb", "msgpack", "numba", "numpy"}


def __getattr__(name: str) -> Any:
    """The backend's other hooks are hatchling's own."""
    return getattr(hatchling.build, name)


def get_requires_for_build_wheel(config_settings: dict[str, Any] | None = None) -> list[str]:
    requires = hatchling.build.get_requires_for_build_wheel(config_settings)
    if is_switched_off():
        return requires
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    needed = [one for one in map(Requirement, project["dependencies"]) if one.name in NEEDED_TO_COMPILE]
    return requires + [as_installed(one) if one.name == "numba" else str(one) for one in needed]


def is_switched_off() -> bool:
    return os.environ.get("GRAPHDB_PRECOMPILE") == "0"


def as_installed(requirement: Requirement) -> str:
    """The release that the user's environment has, if pip will keep it. Kernels serve only one numba.

    pip hides that environment's packages from a build, but runs the build with its Python.
    """
    for installed in metadata.distributions(name=requirement.name, path=[sysconfig.get_path("platlib")]):
        version = Version(installed.version)
        if version in requirement.specifier and str(version) == version.base_version:
            return f"{requirement.name}=={version}"
    return str(requirement)


class CompileKernels(BuildHookInterface):
    folder: str | None = None

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable" or is_switched_off():
            return
        self.folder = tempfile.mkdtemp()
        # The builder's own settings of numba must not reach the wheel's users.
        environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
        environment["NUMBA_DISABLE_INTEL_SVML"] = "1"
        command = [sys.executable, "-B", "-m", "graphdb.compiling.ahead", self.folder]
        if subprocess.run(command, cwd=self.root, env=environment).returncode:
            self.app.display_warning("Compiling failed. graphdb will compile what it lacks on first use.")
        for file in Path(self.folder).glob("*.nbc"):
            build_data["force_include"][str(file)] = f"graphdb/compiling/precompiled/{file.name}"
            # Machine code is for one Python on one platform.
            build_data.update(pure_python=False, infer_tag=True)

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        if self.folder:
            shutil.rmtree(self.folder)
