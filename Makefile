# Each target installs what it needs into .venv. Only Rust and Python 3.11+ are assumed.

PYTHON ?= python3
# For `make versions`. Each is an interpreter's path, or a version for uv to find or fetch.
OLDEST_PYTHON ?= $(shell sed -n 's/^requires-python = ">=\(.*\)"/\1/p' pyproject.toml)
NEWEST_PYTHON ?= 3.15
BIN := .venv/bin
SOURCES := Cargo.toml Cargo.lock pyproject.toml $(shell find src -name '*.rs')

export PYO3_PYTHON := $(CURDIR)/$(BIN)/python

.PHONY: demo test test-front-ends test-package test-fits test-rust versions lint format sweep fuzz bench bench-kernels papers wheel sdist
.PRECIOUS: .venv/%.installed

demo: .venv/built
	$(BIN)/python -m trirls demo

# It is in parts so that `make --jobs=2 test` can run them side by side.
test: test-front-ends test-package test-fits test-rust

test-front-ends: .venv/built .venv/test.installed
	$(BIN)/pytest tests/front_ends

test-package: .venv/built .venv/test.installed
	$(BIN)/pytest tests --ignore=tests/front_ends --ignore=tests/run

test-fits: .venv/built .venv/test.installed
	$(BIN)/pytest tests/run

test-rust: .venv/built
	cargo test --locked
	cargo test --locked --no-default-features --lib

versions: .venv/build.installed .venv/versions.installed
	rm -rf target/versions
	$(BIN)/maturin build --release --locked --out target/versions
	$(call test-wheel,oldest,$(OLDEST_PYTHON),lowest-direct)
	$(call test-wheel,newest,$(NEWEST_PYTHON),highest)

# Takes a name, a Python and a resolution. The wheel comes last, so that it moves no version.
define test-wheel
$(BIN)/uv venv --quiet --python "$2" target/versions/$1
$(BIN)/uv pip install --python target/versions/$1 --resolution $3 --only-binary :all: \
	--requirements pyproject.toml --all-extras --group test
$(BIN)/uv pip install --python target/versions/$1 --no-deps target/versions/*.whl
target/versions/$1/bin/pytest
endef

lint: .venv/built .venv/lint.installed
	cargo fmt --check
	rustfmt --edition 2024 --check tests/fuzz/*.rs
	cargo clippy --locked --all-targets --all-features -- -D warnings
	cargo clippy --locked --no-default-features -- -D warnings
	$(BIN)/ruff format --check
	$(BIN)/ruff check
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest trirls._core

format: .venv/lint.installed
	cargo fmt
	$(BIN)/ruff check --fix --select I
	$(BIN)/ruff format

sweep: .venv/built .venv/test.installed
	$(BIN)/python tests/sweep.py

fuzz: .venv/built .venv/fuzz.installed
	tests/fuzz/run 600

papers: .venv/built .venv/extras.installed
	$(BIN)/python benches/papers/run.py $(ONLY)

bench: .venv/built .venv/bench.installed
	$(BIN)/python benches/run.py $(ONLY) $(if $(DATA),--data "$(DATA)")

bench-kernels:
	cargo bench --locked --features bench

wheel: .venv/build.installed
	$(BIN)/maturin build --release --locked --out dist

sdist: .venv/build.installed
	$(BIN)/maturin sdist --out dist

.venv/built: .venv/build.installed $(SOURCES)
	env -u CONDA_PREFIX VIRTUAL_ENV=$(CURDIR)/.venv $(BIN)/maturin develop --release --locked
	touch $@

.venv/%.installed: pyproject.toml | .venv/created
	$(BIN)/pip install --quiet --group $*
	touch $@

# Dependency groups need pip 25.1.
.venv/created:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet 'pip>=25.1'
	touch $@
