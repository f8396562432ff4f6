# Each target sets up what it needs, in a virtual environment of its own.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint format docs benchmark train train-blur train-critic train-local train-volumes wheel clean

demo: $(VENV)/has-plots  ## Blur a photograph, restore it, and show both in demo/
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/python examples/demo.py demo
	@echo "The command is $(BIN)/mapctl. To put it on your PATH: . $(BIN)/activate"

test: $(VENV)/has-dev
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python -m tools.reference --check

format: $(VENV)/has-dev
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

docs: demo $(VENV)/has-dev  ## Remake the generated parts of the manual
	$(BIN)/python -m tools.reference
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/python examples/walkthroughs.py demo
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/python examples/frames.py demo
	cp demo/before-after.jpg demo/walkthrough-*.jpg docs/

benchmark: $(VENV)/has-benchmark  ## Score restore on known scenes. PHOTOS=FOLDER adds some; ARGS=--help
	$(BIN)/python -m tools.benchmark $(if $(PHOTOS),--photos "$(PHOTOS)") $(ARGS)

train: $(VENV)/has-train  ## Remake mapctl/priors/networks, in some hours
	$(BIN)/python -m tools.training.train

train-blur: $(VENV)/has-train  ## Remake the network that reads the blur, in about an hour
	$(BIN)/python -m tools.training.blur.train $(if $(PHOTOGRAPHS),--photographs "$(PHOTOGRAPHS)")

train-critic: $(VENV)/has-train  ## Remake the network that judges a result, in half an hour
	$(BIN)/python -m tools.training.critic.train $(if $(PHOTOGRAPHS),--photographs "$(PHOTOGRAPHS)")

train-local: $(VENV)/has-train  ## Remake the network of --psf local, in about two hours
	$(BIN)/python -m tools.training.local.train $(if $(PHOTOGRAPHS),--photographs "$(PHOTOGRAPHS)")

train-volumes: $(VENV)/has-train  ## Remake the prior for volumes, in a quarter of an hour
	$(BIN)/python -m tools.training.volumes.train

wheel: $(BIN)/python
	$(BIN)/pip wheel --quiet --no-deps --wheel-dir dist .

clean:
	rm -rf $(VENV) build demo dist

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("mapctl needs Python 3.11 or later. Try: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[$*]"
	@touch $@
