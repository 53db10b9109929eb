# Every target sets up what it needs in .venv. PROFILE=quick builds faster and runs a little slower.
# PROFILE=checked adds debug assertions and overflow checks to that.
PYTHON ?= python3
PROFILE ?= release
PYTEST_ARGS ?=
BENCH_ARGS ?=
FUZZ_ARGS ?=
FREE_THREADED ?= python3.14t

VENV := $(CURDIR)/.venv
BIN := .venv/bin
# rustup's folder is not on the PATH of the shell that installed it.
export PATH := $(PATH):$(HOME)/.cargo/bin

.PHONY: demo test lint format fuzz valgrind bench soak wheel docs pictures check-install build compilers
.PHONY: test-arm64 test-free-threaded check-platforms
.NOTPARALLEL:

demo: build .venv/.group-demo
	$(BIN)/python examples/digits.py

test: build .venv/.group-test
	cargo test --locked -p fastlinkage --lib
	$(BIN)/python -m pytest --numprocesses logical --maxprocesses 4 --dist worksteal $(PYTEST_ARGS)

# Emulation is some twenty times slower, so this takes a few tests of every kernel.
test-arm64: compilers .venv/.created
	PYTHON=$(BIN)/python scripts/arm64.sh $(PYTEST_ARGS)

# The environment and the build are apart from the ordinary ones, and replace neither.
test-free-threaded: export CARGO_TARGET_DIR = target/free-threaded
test-free-threaded: compilers
	$(FREE_THREADED) -m venv $(CARGO_TARGET_DIR)/venv
	$(CARGO_TARGET_DIR)/venv/bin/pip install --quiet --no-compile --group wheel-test scikit-learn
	MATURIN_PEP517_ARGS="--locked --profile $(PROFILE)" $(CARGO_TARGET_DIR)/venv/bin/pip install .
	$(CARGO_TARGET_DIR)/venv/bin/python -m pytest -p tests.without_peers $(PYTEST_ARGS) tests/contract \
	  tests/service/test_batch.py tests/service/test_shared_budget.py tests/service/test_storage.py

# Type-checks the Rust for other systems. It needs `rustup target add` for each, but no linker.
check-platforms: compilers
	PYO3_NO_PYTHON=1 cargo check --locked --workspace \
	  --target x86_64-pc-windows-msvc --target aarch64-apple-darwin

lint: build .venv/.group-lint
	cargo fmt --all --check
	PYO3_PYTHON="$(VENV)/bin/python" cargo clippy --locked --workspace --all-targets -- -D warnings
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest --mypy-config-file pyproject.toml fastlinkage._core

format: compilers .venv/.group-lint
	cargo fmt --all
	$(BIN)/ruff check --fix-only
	$(BIN)/ruff format

fuzz: build .venv/.group-test
	$(BIN)/python -m tests.fuzz $(FUZZ_ARGS)

valgrind: build
	$(BIN)/python scripts/memcheck.py

bench: build .venv/.group-bench
	$(BIN)/python -m benches $(BENCH_ARGS)

soak: build .venv/.group-bench
	$(BIN)/python -m benches.soak

wheel: compilers .venv/.group-build
	rm -rf target/wheel
	$(BIN)/maturin build --release --locked --out target/wheel
	$(BIN)/python scripts/check_wheel.py target/wheel/*.whl

# The reference is read from the source, so this needs no build.
docs: .venv/.group-docs
	$(BIN)/mkdocs build --strict
	@echo "Open site/index.html"

pictures: build .venv/.group-test
	$(BIN)/python -m scripts.pictures

check-install: compilers .venv/.group-build
	$(BIN)/python scripts/check_install.py

build: compilers .venv/.group-build
	env -u CONDA_PREFIX VIRTUAL_ENV="$(VENV)" $(BIN)/maturin develop --locked --profile $(PROFILE)

compilers:
	@cargo --version >/dev/null 2>&1 || { \
	  echo "fastlinkage needs Rust, and 'cargo' does not run."; \
	  echo "Install it from https://rustup.rs (or run 'rustup default stable'), then try again."; \
	  exit 1; } >&2
	@cc --version >/dev/null 2>&1 || { \
	  echo "Rust needs a C compiler to link with, and 'cc' does not run. Install one:"; \
	  echo "  Debian, Ubuntu: sudo apt install build-essential"; \
	  echo "  Fedora:         sudo dnf install gcc"; \
	  echo "  macOS:          xcode-select --install"; \
	  exit 1; } >&2

.venv/.created:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || { \
	  echo "fastlinkage needs Python 3.11 or later. Name one: make PYTHON=python3.12"; \
	  exit 1; } >&2
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet "pip>=25.1"
	@touch $@

# One stamp for each dependency group of pyproject.toml.
.venv/.group-%: pyproject.toml .venv/.created
	$(BIN)/python -m pip install --quiet --no-compile --group $*
	@touch $@
