PYTHON ?= python3
VENV ?= .venv
# The pip wheels bring their own ROS, which must not be mixed with a sourced one.
BIN = env -u PYTHONPATH -u AMENT_PREFIX_PATH -u LD_LIBRARY_PATH $(VENV)/bin

PYTEST = $(BIN)/python -m pytest -n 3 --dist worksteal
# Whole fleets, which wait through start-ups, crashes and outages.
LONG_TESTS = test/system test/controller/test_campaign.py

.PHONY: run run-gazebo test test-long test-gazebo lint clean

run: $(VENV)/.all
	$(BIN)/wrsn up --duration 600 $(ARGS)

run-gazebo: $(VENV)/.all
	$(BIN)/wrsn gazebo-install
	$(BIN)/wrsn up --sim gazebo --duration 60 $(ARGS)

test: $(VENV)/.dev
	$(PYTEST) $(addprefix --ignore ,$(LONG_TESTS)) $(ARGS)

test-long: $(VENV)/.dev
	$(PYTEST) $(LONG_TESTS) $(ARGS)

# One at a time, since each is a fleet that keeps two cores busy. -rP shows what they measured.
test-gazebo: $(VENV)/.dev
	$(BIN)/wrsn gazebo-install
	$(BIN)/python -m pytest -raP test/harmonic $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

clean:
	rm -rf $(VENV) build install log *.egg-info

$(VENV)/.all: setup.py
	$(PYTHON) -m venv $(VENV)
	@# colcon must not look for packages in here.
	@touch $(VENV)/COLCON_IGNORE
	$(BIN)/python -m pip install --quiet --editable '.[all]'
	$(BIN)/wrsn warm-up
	@touch $@

$(VENV)/.dev: $(VENV)/.all
	$(BIN)/python -m pip install --quiet --editable '.[all,dev]'
	@touch $@
