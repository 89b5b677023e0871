# Each target installs what it needs into .venv. Only Rust and Python 3.11+ are assumed.

PYTHON ?= python3
# For `make versions`. Each is an interpreter's path, or a version for uv to find or fetch.
OLDEST_PYTHON ?= $(shell sed -n 's/^requires-python = ">=\(.*\)"/\1/p' pyproject.toml)
NEWEST_PYTHON ?= 3.15
BIN := .venv/bin
SOURCES := Cargo.toml Cargo.lock pyproject.toml $(shell find src -name '*.rs')

export PYO3_PYTHON := $(CURDIR)/$(BIN)/python
# Packages are installed as source. With this set, every test's subprocess would compile them anew.
unexport PYTHONDONTWRITEBYTECODE

# Two jobs, unless the caller has chosen. Each job's output stays together where make can do that.
SIDE_BY_SIDE = $(if $(filter -j%,$(MAKEFLAGS)),,--jobs=2) $(if $(filter output-sync,$(.FEATURES)),--output-sync)
TESTS := test-front-ends test-rust test-package test-fits
BENCH_ARGUMENTS = $(ONLY) $(if $(DATA),--data "$(DATA)")

.PHONY: demo test $(TESTS) versions versions-oldest versions-newest installs lint lint-rust lint-python
.PHONY: format sweep combinations fuzz papers races bench bench-kernels wheel sdist
.PRECIOUS: .venv/%.installed

demo: .venv/built
	$(BIN)/python -m trirls demo

test: .venv/built .venv/test.installed
	$(MAKE) $(SIDE_BY_SIDE) $(TESTS)

test-front-ends: .venv/built .venv/test.installed
	$(BIN)/pytest tests/front_ends

test-package: .venv/built .venv/test.installed
	$(BIN)/pytest tests --ignore=tests/front_ends --ignore=tests/run

test-fits: .venv/built .venv/test.installed
	$(BIN)/pytest tests/run

# The tests share the extension's dependencies. The crate itself is built as in a debug build.
CARGO_TEST := cargo test --locked --release $(foreach setting,opt-level=0 debug-assertions=true \
	overflow-checks=true,--config profile.release.package.trirls.$(setting))

test-rust: .venv/built
	$(CARGO_TEST)
	$(CARGO_TEST) --no-default-features --lib

versions: versions-oldest versions-newest

versions-oldest: wheel .venv/versions.installed
	$(call test-wheel,oldest,$(OLDEST_PYTHON),lowest-direct)

versions-newest: wheel .venv/versions.installed
	$(call test-wheel,newest,$(NEWEST_PYTHON),highest)

# Takes a name, a Python and a resolution. The wheel comes last, so that it moves no version.
define test-wheel
rm -rf target/versions/$1
$(BIN)/uv venv --quiet --python "$2" target/versions/$1
$(BIN)/uv pip install --python target/versions/$1 --resolution $3 --only-binary :all: \
	--requirements pyproject.toml --all-extras --group test
$(BIN)/uv pip install --python target/versions/$1 --no-deps dist/trirls-*.whl
target/versions/$1/bin/pytest -o cache_dir=target/versions/$1/pytest
endef

installs: wheel sdist
	PYTHON="$(CURDIR)/$(BIN)/python" .github/try-installs

lint: lint-rust lint-python

lint-rust: | .venv/created
	cargo fmt --check
	rustfmt --edition 2024 --check tests/fuzz/*.rs
	cargo clippy --locked --all-targets --all-features -- -D warnings
	cargo clippy --locked --no-default-features -- -D warnings

lint-python: .venv/built .venv/lint.installed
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

combinations: .venv/built .venv/test.installed
	$(BIN)/python tests/combinations.py

fuzz: .venv/built .venv/fuzz.installed
	tests/fuzz/run 600

papers: .venv/built .venv/extras.installed
	$(BIN)/python benches/papers/run.py $(ONLY)

races: .venv/built $(patsubst %,.venv/%.peer,liblinear glum glmnet adelie skglm)
	PYTHONUNBUFFERED=1 $(BIN)/python benches/races.py $(BENCH_ARGUMENTS)

bench: .venv/built $(patsubst %,.venv/%.peer,liblinear glum pyfixest)
	PYTHONUNBUFFERED=1 $(BIN)/python benches/run.py $(BENCH_ARGUMENTS)

bench-kernels:
	cargo bench --locked --features bench

wheel: .venv/build.installed
	rm -f dist/trirls-*.whl
	$(BIN)/maturin build --release --locked --out dist

sdist: .venv/build.installed
	rm -f dist/trirls-*.tar.gz
	$(BIN)/maturin sdist --out dist

.venv/built: .venv/build.installed $(SOURCES)
	env -u CONDA_PREFIX VIRTUAL_ENV=$(CURDIR)/.venv $(BIN)/maturin develop --release --locked
	touch $@

# Python compiles the modules that are imported, which are a small part of those installed.
.venv/%.installed: pyproject.toml | .venv/created
	$(BIN)/pip install --quiet --no-compile --group $*
	touch $@

# Installs share one environment, so under --jobs they must take turns.
.venv/versions.installed: | .venv/build.installed

.venv/%.peer: .venv/bench.installed
	$(BIN)/pip install --quiet $(PEER_FLAGS) --group peer-$* && touch $@ \
		|| echo "$* COULD NOT BE INSTALLED, so the runs go on without it."

# adelie asks for NumPy 1, but runs on 2. The group `bench` has what else it needs.
.venv/adelie.peer: PEER_FLAGS := --no-deps

# Dependency groups need pip 25.1.
.venv/created:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet 'pip>=25.1'
	touch $@
