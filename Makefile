# Each target sets up its own virtual environment. PYTHON must be 3.11 or later.
PYTHON ?= python3

# One test file stays on one core, so that its fixtures are made once.
PYTEST = .venv-test/bin/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile
# On all cores at once. Otherwise each of the tests' processes would compile the same kernels.
COMPILE = .venv-test/bin/python -m graphdb compile
NO_NEW_KERNELS = front_ends project storage/test_faults.py storage/test_locks.py storage/test_workers.py

.PHONY: demo test quick test-bounds lint

demo: .venv-chem/ready
	.venv-chem/bin/python examples/demo.py

test: .venv-test/ready
	$(COMPILE)
	$(PYTEST) $(ARGS)

quick: .venv-test/ready
	$(COMPILE)
	GRAPHDB_DATA= $(PYTEST) -m 'not slow' $(ARGS)

# The front ends, the docs and the public data only reach the same kernels, more slowly.
test-bounds: .venv-test/ready
	NUMBA_BOUNDSCHECK=1 $(COMPILE)
	NUMBA_BOUNDSCHECK=1 GRAPHDB_DATA= $(PYTEST) $(addprefix --ignore=tests/,$(NO_NEW_KERNELS)) $(ARGS)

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
