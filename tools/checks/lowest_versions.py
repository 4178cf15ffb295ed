"""Install the lowest versions that pyproject.toml allows, in a scratch environment, and run the tests.

Further arguments go to pytest.
"""

import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

CHECKOUT = Path(__file__).parents[2]
#: What users install. The test tools themselves may be of any version.
USERS_EXTRAS = ("chem", "cluster", "plot", "server", "sklearn", "tables")


def lowest_requirements() -> list[str]:
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = [one for extra in USERS_EXTRAS for one in project["optional-dependencies"][extra]]
    pinned = []
    for requirement in project["dependencies"] + extras:
        bound = re.match(r"(.+?)>=([\d.]+)", requirement)
        if bound is None:
            sys.exit(f"{requirement} has no lowest version; give it one in pyproject.toml")
        pinned.append(f"{bound[1]}=={bound[2]}")
    return pinned


def main() -> int:
    pinned = lowest_requirements()
    print(*pinned, flush=True)
    with tempfile.TemporaryDirectory() as folder:
        python = Path(folder, "bin/python")
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run(
            [python, "-m", "pip", "install", "--quiet", "-e", f"{CHECKOUT}[test]", *pinned], check=True
        )
        tests = [python, "-m", "pytest", "--numprocesses", "auto", "--dist", "loadfile", *sys.argv[1:]]
        return subprocess.run(tests, cwd=CHECKOUT).returncode


if __name__ == "__main__":
    sys.exit(main())
