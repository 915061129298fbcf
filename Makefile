PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
ICPRECODE := $(BIN)/icprecode

.PHONY: run test test-slow test-search references stored-values code-thresholds lint bench bench-sionna

run: $(VENV)/.installed
	$(ICPRECODE) optimize configs/two_user_qpsk.yaml
	$(ICPRECODE) rate configs/two_user_qpsk.yaml --design optimized --design gaussian --design none
	$(ICPRECODE) plot results/two_user_qpsk.h5 -o results/two_user_qpsk.png

test: $(VENV)/.dev-installed
	$(BIN)/pytest -q -n auto --dist worksteal

test-slow: $(VENV)/.dev-installed
	$(BIN)/pytest -q -n auto --dist worksteal -m slow

# Run it whenever a search changes.
test-search: $(VENV)/.dev-installed
	$(BIN)/pytest -q -n auto --dist worksteal -m search

# It searches again for the optima that those tests compare with. FAMILY names one family.
references: $(VENV)/.dev-installed
	$(BIN)/python -m tests.references $(if $(FAMILY),"$(FAMILY)")
	$(if $(FAMILY),,$(BIN)/python -m tests.exhaustive)

# It computes the baselines' values again that the tests compare with, and runs those tests.
stored-values: $(VENV)/.dev-installed
	rm -f tests/stored_values.jsonl
	$(BIN)/pytest -q -n auto --dist worksteal -m '' --store-values
	LC_ALL=C sort -u -o tests/stored_values.jsonl tests/stored_values.jsonl

# It measures the waterfalls of the NR codes again, which a change to the decoder calls for.
code-thresholds: $(VENV)/.installed
	$(BIN)/python -m reproduction.code_thresholds

lint: $(VENV)/.dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# BENCH names some of the files in benchmarks/, as in `make bench BENCH=rates`.
# They import helpers from tests/, so they need the tests' dependencies.
bench: $(VENV)/.dev-installed
	$(BIN)/python -m benchmarks $(BENCH)

# Sionna is for `make bench` alone. Install PyTorch's CPU build first, or pip takes the CUDA one.
bench-sionna: $(VENV)/.installed
	$(BIN)/python -m pip install sionna-no-rt

# pip compiles on one core, and the libraries' own tests too. So that step is done here.
define install
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install -q --no-compile -e $1
	-$(BIN)/python -m compileall -qq -j0 -x '/tests/' $(VENV)/lib
endef

$(VENV)/.installed: pyproject.toml
	$(call install,.)
	touch $@

$(VENV)/.dev-installed: pyproject.toml
	$(call install,'.[dev]')
	touch $(VENV)/.installed $@

include reproduction/figures.mk
