PYTHON ?= python3
PYTEST_FLAGS ?= -n auto
BIN := .venv/bin
LOWEST := .venv/lowest

.PHONY: demo test test-lowest lint bench pictures wheel kernel-lists

demo: .venv/installed
	$(BIN)/quantize images/palace.jpg -k 8 -o out/ -f

test: .venv/installed-dev
	$(BIN)/pytest $(PYTEST_FLAGS)

test-lowest: $(LOWEST)/installed
	$(LOWEST)/bin/pytest $(PYTEST_FLAGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks $(SECTIONS)

pictures: .venv/installed-bench
	$(BIN)/python -m benchmarks.pictures
	$(BIN)/python -m benchmarks.looks
	$(BIN)/python -m benchmarks.sheets
	$(BIN)/python -m benchmarks.animations

wheel: | $(BIN)/pip
	FFKM_PREBUILD=1 $(BIN)/pip wheel --no-deps --wheel-dir dist .

kernel-lists: .venv/installed
	$(BIN)/python -m tools.kernel_lists

# The target is pip rather than .venv, which a failed attempt leaves behind half made.
$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	$(BIN)/python -m compileall -q ffkm_core quantize
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	$(BIN)/python -m compileall -q ffkm_core quantize
	touch $@

# Each "name>=version" of pyproject.toml is pinned to that version. Use the oldest Python that it names.
$(LOWEST)/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	grep -oE '"[^"]+>=[0-9.]+(,<0\.[0-9]+)?"' $< | sed -E 's/"|,<.*|\[.*\]//g; s/>=/==/' > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/pip install --quiet --constraint $(LOWEST)/constraints.txt --editable '.[dev]'
	touch $@
