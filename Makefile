# Every target sets up what it needs in a local virtual environment.
PYTHON ?= python3
VENV := .venv
BIN := $(CURDIR)/$(VENV)/bin
export PYO3_PYTHON := $(BIN)/python

.PHONY: demo test lint lint-rust lint-python tools docs pictures bench paper build

demo: build $(VENV)/demo.installed
	$(BIN)/python examples/demo.py

test: build $(VENV)/test.installed
	cargo test
	$(BIN)/python -m pytest -q -n 2

lint: lint-rust lint-python

lint-rust: | $(VENV)/ready
	cargo fmt --check
	cargo clippy --all-targets --all-features -- -D warnings
	RUSTDOCFLAGS="-D warnings" cargo doc --no-deps --all-features

lint-python: build $(VENV)/test.installed $(VENV)/lint.installed
	$(BIN)/ruff format --check
	$(BIN)/ruff check
	$(BIN)/python tools/docstrings.py --check
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest --mypy-config-file pyproject.toml ogive._core

docs: $(VENV)/docs.installed $(VENV)/lint.installed
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict --quiet

# The tutorial saves its own picture when it is run.
pictures: build $(VENV)/test.installed
	cd docs/img && PYTHONPATH=../../tests $(BIN)/python -c 'import test_docs as t; t.wrong_outputs(open("../tutorial.md").read(), "")'
	$(BIN)/python examples/gallery.py docs/img
	$(BIN)/python examples/figures.py docs/img

bench: build $(VENV)/test.installed $(VENV)/peers.installed
	$(BIN)/python benches/peers.py
	$(BIN)/python benches/limits.py
	$(BIN)/python benches/cliffs.py
	$(BIN)/python benches/far_targets.py
	$(BIN)/python benches/hunt.py
	$(BIN)/python benches/costs.py
	$(BIN)/python benches/streams.py
	$(BIN)/python benches/statistical_error.py
	$(BIN)/python benches/queries.py
	$(BIN)/python benches/domains.py
	$(BIN)/python benches/uncertainty.py
	$(BIN)/python benches/rivals.py

# `make paper ARGS=--long` adds the cases that take minutes.
paper: build $(VENV)/test.installed $(VENV)/peers.installed
	$(BIN)/python benches/paper.py $(ARGS)

tools: $(patsubst %,$(VENV)/%.installed,build test lint docs)

build: $(VENV)/build.installed
	VIRTUAL_ENV=$(CURDIR)/$(VENV) $(BIN)/maturin develop --release --quiet

$(VENV)/%.installed: pyproject.toml | $(VENV)/ready
	$(BIN)/python -m pip install --quiet --no-compile --group $*
	touch $@

$(VENV)/ready:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet "pip>=25.1"
	touch $@
