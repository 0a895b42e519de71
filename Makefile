BIN := $(CURDIR)/.venv/bin
export QT_QPA_PLATFORM := offscreen

.PHONY: demo test lint zip bench

.venv/ready: pyproject.toml requirements-dev.txt .ci/setup
	bash .ci/setup

demo: .venv/ready
	$(BIN)/python -m headroom.plugin.demo demo

zip:
	python3 plugin/archive.py dist

test: .venv/ready
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist loadfile

bench: .venv/ready
	$(BIN)/python benchmarks/run.py --write

lint: .venv/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	cd .venv/source && $(BIN)/mypy --config-file headroom/pyproject.toml --package headroom
	cd .venv/source && $(BIN)/lint-imports --config headroom/pyproject.toml --no-cache
