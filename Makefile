PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.installed
TREE := build/tree/fermijump

.PHONY: report test test-slow lint benchmarks errata

report: $(READY)
	$(BIN)/fermijump report --out report

test: $(READY)
	$(BIN)/pytest -q -n 2 --dist loadfile

test-slow: $(READY)
	$(BIN)/pytest -q -m slow

# mypy cannot follow the package-dir mapping, so it reads a tree of symlinks in the installed shape.
lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf $(TREE) && mkdir -p $(TREE)
	for entry in app/*.py app/py.typed model reference trajectories verify reports; do \
		ln -s ../../../$$entry $(TREE)/; done
	$(BIN)/mypy -p fermijump

benchmarks: $(READY)
	$(BIN)/python benchmarks/run.py

errata: $(READY)
	$(BIN)/python -m fermijump.verify.errata_page docs/errata.md

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -c constraints.txt -e '.[dev]'
	touch $@
