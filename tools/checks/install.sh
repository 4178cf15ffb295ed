#!/usr/bin/env bash
# Install a wheel, and then the last commit by its git URL, each with only the core's
# dependencies, and load and search with them outside the checkout.
set -euo pipefail
checkout="$(cd "$(dirname "$0")/../.." && pwd)"
scratch="$(mktemp -d)"
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

"${PYTHON:-python3}" -m venv venv
printf 't # 0\nv 0 C\nv 1 O\ne 0 1 1\nt # 1\nv 0 C\nv 1 N\ne 0 1 1\n' > two.gspan
venv/bin/pip wheel --quiet --no-deps --wheel-dir dist "$checkout"

for source in dist/*.whl "git+file://$checkout"; do
    venv/bin/pip install --quiet "$source"
    venv/bin/gdb load two.db two.gspan
    venv/bin/graphdb search two.db --key two:2 --csv | grep -x 'two:2,2,two:1,0.2'
    venv/bin/python -m graphdb check two.db
    venv/bin/pip uninstall --quiet --yes graphdb-minhash
    rm two.db two.db-lock
done
