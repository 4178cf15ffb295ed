# Each target sets up its own virtual environment. PYTHON must be 3.11 or later.
PYTHON ?= python3

.PHONY: demo test test-bounds lint

demo: .venv-chem/ready
	.venv-chem/bin/python examples/demo.py

test: .venv-test/ready
	.venv-test/bin/python -m pytest $(ARGS)

# Cached kernels would ignore the bounds checks. The front ends only reach the same kernels, more slowly.
FRONT_ENDS = cli.py cluster.py docs.py faults.py server.py shell.py
test-bounds: .venv-test/ready
	cache=$$(mktemp -d) && trap 'rm -rf "$$cache"' EXIT && NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=$$cache \
		.venv-test/bin/python -m pytest -p no:cacheprovider $(addprefix --ignore=tests/test_,$(FRONT_ENDS)) $(ARGS)

lint: .venv-lint/ready
	.venv-lint/bin/ruff check .
	.venv-lint/bin/ruff format --check .
	.venv-lint/bin/mypy

# .venv-NAME holds the package with its extra NAME.
.venv-%/ready: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("graphdb needs Python 3.11 or later: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv-$*
	.venv-$*/bin/python -m pip install --quiet --editable '.[$*]'
	@touch $@
