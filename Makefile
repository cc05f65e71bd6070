# Every target sets up .venv first, so a fresh machine needs only Python 3.11+ and make.
PYTHON ?= python3
BIN := .venv/bin
TORCH ?= torch==2.13.0

# Keeps Ray on this machine: nodes on 127.0.0.1, no usage report, and no questions to cloud metadata
# addresses, which Ray skips when the home folder holds a ray_bootstrap_config.yaml.
LOCAL_RAY := HOME="$(CURDIR)/.venv/home" RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=0 RAY_USAGE_STATS_ENABLED=0

OLDEST_TESTS := tests/algorithms/test_pins.py tests/algorithms/test_compiled_loop.py tests/algorithms/test_threads.py \
	tests/algorithms/test_tiers.py tests/optimizer tests/runtime/test_answers.py tests/runtime/test_ray.py tests/cli \
	tests/several/test_front.py tests/viewing/test_importance.py tests/test_formats.py tests/test_install.py

.PHONY: demo test test-slow test-oldest test-hosts lint docs benchmarks figures bytecode

demo: .venv/with-testing
	$(LOCAL_RAY) $(BIN)/python examples/demo.py

test: .venv/with-dev bytecode
	$(BIN)/pytest -q -n 2 --dist worksteal -m "not slow"

# More processes than cores, since the tests of Ray mostly wait. Those of a group run one after another.
test-slow: .venv/with-dev bytecode
	$(BIN)/pytest -q -n 3 --dist loadgroup -m slow

lint: .venv/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/with-dev
	$(BIN)/mkdocs build

benchmarks: .venv/with-peers bytecode
	for script in benchmarks/[a-z]*.py; do $(LOCAL_RAY) $(BIN)/python $$script $(FLAGS) || exit 1; done

# The same, and the manual's tables take the new figures.
figures: SHELL := bash -o pipefail
figures:
	$(MAKE) --silent benchmarks FLAGS= | $(PYTHON) benchmarks/_figures.py
	$(BIN)/python benchmarks/quality.py --others | $(PYTHON) benchmarks/_figures.py

# The core's tests on the least version of each dependency that pyproject.toml allows.
test-oldest: .venv/oldest/ready bytecode
	.venv/oldest/bin/pytest -q -n 2 --dist loadgroup $(OLDEST_TESTS)

.venv/oldest/ready: pyproject.toml | .venv/home
	$(PYTHON) -m venv --clear $(@D)
	$(PYTHON) -c "import tomllib; print(*tomllib.load(open('$<', 'rb'))['project']['dependencies'], sep='\\n')" \
		| sed 's/>=/==/; s/,<.*//' > $(@D)/least.txt
	$(@D)/bin/pip install --quiet --constraint $(@D)/least.txt --editable '.[testing]' pytest-xdist pandas polars
	touch $@

# The gest-api generator inside Xopt and libEnsemble. Xopt needs PyTorch: let TORCH name a build without CUDA.
test-hosts: .venv/hosts/ready
	.venv/hosts/bin/pytest -q tests/adapters/test_gest_hosts.py

.venv/hosts/ready: pyproject.toml | .venv/home
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/pip install --quiet $(TORCH)
	$(@D)/bin/pip install --quiet --editable '.[hosts]' pytest-xdist
	touch $@

# As an install would. Under PYTHONDONTWRITEBYTECODE, every process would otherwise compile the package again.
bytecode: | .venv/home
	$(BIN)/python -m compileall -q evoactors problems topologies

.venv/home:
	$(PYTHON) -m venv .venv
	mkdir -p $@ && echo '{}' > $@/ray_bootstrap_config.yaml

.PRECIOUS: .venv/with-%
.venv/with-%: pyproject.toml | .venv/home
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@
