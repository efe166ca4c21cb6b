PYTHON ?= python3
BIN := .venv/bin
# pip leaves bytecode to first use, so Python must be free to keep it.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install browser demo docs lint quick quick-tests test benchmarks

install: .venv/compiled

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable ".[test]"
	touch $@ .venv/runnable

.venv/compiled: .venv/installed
	$(BIN)/python -m tailfield.precompile
	touch $@

# The demo needs no extra and no library for training, and compiles only the loops that it runs.
.venv/runnable: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -c "import tomllib; print(*tomllib.load(open('pyproject.toml', 'rb'))['project']['dependencies'], sep='\n')" \
	| grep -Ev '^(hydra-core|lightning|pytorch-optimizer)' > .venv/demo.txt
	$(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --requirement .venv/demo.txt
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@

demo: .venv/runnable
	$(BIN)/python -m tailfield.demo

# The report's tests drive Chromium. Without it they are skipped, and say so.
browser:
	@{ command -v chromium || command -v chromium-browser || command -v google-chrome; } >/dev/null \
	|| { [ "$$(id -u)" = 0 ] && apt-get update -qq && apt-get install -qq --no-install-recommends chromium >/dev/null; } \
	|| echo "Chromium is not installed, so the report's browser tests will be skipped."

# With --jobs 2, this runs beside the compiling.
lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

# Any warning, such as a broken link or a wrong argument in a docstring, fails the build.
docs: .venv/installed
	$(BIN)/mkdocs build --strict

# The checks for a small change. It runs the fast tests below, and every test file with uncommitted edits.
# To choose the tests yourself: make quick TESTS=tests/nbe/test_model.py
FAST_TESTS := $(wildcard tests/lrsm/test_*.py) tests/test_public_interface.py tests/test_stored_formats.py \
	tests/nbe/test_released_answers.py tests/likelihood/test_backends.py tests/likelihood/test_gev_law.py \
	$(patsubst %,tests/tailfield/test_%.py,cli terminal wording reader_refusals risk_core)
EDITED_TESTS = $(wildcard $(shell git ls-files --modified --others --exclude-standard 'tests/*test_*.py'; \
	git diff --cached --name-only -- 'tests/*test_*.py'))
TESTS = $(sort $(FAST_TESTS) $(EDITED_TESTS))

quick: install
	$(MAKE) --jobs 2 lint quick-tests

quick-tests: install
	$(BIN)/pytest --quiet --exitfirst $(TESTS)

test: install browser lint docs
	$(BIN)/pytest --quiet --numprocesses 2 --dist worksteal

benchmarks: install
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[benchmarks]"
	$(BIN)/python -m benchmarks
