PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.installed
TREE := build/tree/fermijump

.PHONY: report test test-slow test-lowest lint mutants benchmarks errata

report: $(READY)
	$(BIN)/fermijump report --out report

test: $(READY)
	$(BIN)/pytest -q -n 2 --dist loadfile

test-slow: $(READY)
	$(BIN)/pytest -q -m slow

test-lowest:
	$(PYTHON) -m venv --clear build/lowest
	sed -nE '/^requires/d; s/.*"([a-z0-9-]+)>=([0-9.]+)".*/\1==\2/p' pyproject.toml > build/lowest/constraints.txt
	build/lowest/bin/pip install -q -c build/lowest/constraints.txt -e '.[dev]'
	build/lowest/bin/pytest -q -n 2 --dist loadfile

# mypy cannot follow the package-dir mapping, so it reads a tree of symlinks in the installed shape.
lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf $(TREE) && mkdir -p $(TREE)
	for entry in app/*.py app/commands app/py.typed model reference trajectories verify reports; do \
		ln -s ../../../$$entry $(TREE)/; done
	$(BIN)/mypy -p fermijump

mutants: $(READY)
	$(BIN)/python tests/mutants.py

benchmarks: $(READY)
	$(BIN)/python benchmarks/run.py

errata: $(READY)
	$(BIN)/python -m fermijump.verify.errata_page docs/errata.md

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -c constraints.txt -e '.[dev]'
	touch $@
