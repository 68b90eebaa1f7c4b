# Each target first makes .venv and installs into it, if that has not been done.
# PYTHON=/path/to/python chooses the interpreter.
VENV := .venv
BIN := $(VENV)/bin
READY := $(VENV)/installed

.PHONY: demo test lint validate validate-full bench install clean

demo: $(READY)
	$(BIN)/bayes-ivsurv demo --out output/demo

test: $(READY)
	$(BIN)/pytest -q -n 2 --dist loadfile

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Reruns the long cases that a change has touched, and writes docs/validation.md.
validate-full: $(READY)
	$(BIN)/python -m validation --full

validate: $(READY)
	$(BIN)/python -m validation

bench: $(READY)
	$(BIN)/python -m benchmarks

install: $(READY)

$(READY): pyproject.toml constraints.txt
	@PYTHON="$(PYTHON)" sh scripts/install.sh $(VENV)
	@touch $@

clean:
	rm -rf $(VENV) .mypy_cache .pytest_cache .ruff_cache .hypothesis .import_linter_cache
