# Every target sets up .venv first, so a fresh machine needs only Python 3.11+ and make.
PYTHON ?= python3
BIN := .venv/bin

# Keeps Ray on this machine: nodes on 127.0.0.1, no usage report, and no questions to cloud metadata
# addresses, which Ray skips when the home folder holds a ray_bootstrap_config.yaml.
LOCAL_RAY := HOME="$(CURDIR)/.venv/home" RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=0 RAY_USAGE_STATS_ENABLED=0

.PHONY: demo test lint benchmarks clean

demo: .venv/with-testing
	$(LOCAL_RAY) $(BIN)/python examples/demo.py

test: .venv/with-dev
	$(BIN)/pytest -q -n 2 --dist loadgroup

lint: .venv/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmarks: .venv/with-peers
	for script in benchmarks/[a-z]*.py; do $(LOCAL_RAY) $(BIN)/python $$script $(FLAGS) || exit 1; done

# Numba's cache does not notice an edit to a kernel's helper in another file.
clean:
	find evoactors problems -name '*.nb[ic]' -delete

.venv/home:
	$(PYTHON) -m venv .venv
	mkdir -p $@ && echo '{}' > $@/ray_bootstrap_config.yaml

.PRECIOUS: .venv/with-%
.venv/with-%: pyproject.toml | .venv/home
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@
