PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
PROTOS := $(wildcard protos/surto/v1/*.proto)
PROTOC = PATH="$(BIN):$$PATH" "$(BIN)/python" -m grpc_tools.protoc -Iprotos $(PROTOS) \
	--python_out=$(1) --mypy_out=quiet:$(1) --grpc_python_out=$(1) --mypy_grpc_out=quiet:$(1) \
	--include_source_info --descriptor_set_out=build/schema.bin && \
	"$(BIN)/python" tools/write_comments.py build/schema.bin $(1)/surto/v1/comments.json
# The tests start many Python processes, which need cached bytecode to start quickly. Each runner has one core.
PYTEST = PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 "$(BIN)/pytest" -n 2 --dist loadfile --no-loadscope-reorder

.PHONY: demo test test-slow validate lint protos translations wheel bench constraints record-release

demo: $(VENV)/.run
	"$(BIN)/surto" demo

test: $(VENV)/.dev
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/.dev
	$(PYTEST) -m slow

validate: $(VENV)/.dev
	@test -d "$(DATA)" || { echo "Give the folder of the public data sets: make validate DATA=folder" >&2; exit 1; }
	SURTO_TEST_PUBLIC_DATA="$(abspath $(DATA))" $(PYTEST) tests/validation

lint: $(VENV)/.dev node_modules/.installed
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"
	npm run --silent lint
	"$(BIN)/buf" lint
	rm -rf build/protos && mkdir -p build/protos
	$(call PROTOC,build/protos)
	diff -r -x __init__.py -x __pycache__ build/protos/surto/v1 surto/v1
	"$(BIN)/surto" schema | diff -q - docs/scenario.schema.json
	"$(BIN)/python" tools/write_models.py | diff -q - docs/models.md
	"$(BIN)/python" tools/write_engines.py | diff -q - docs/engines.md
	"$(BIN)/python" tools/translations.py check

protos: $(VENV)/.dev
	mkdir -p build
	$(call PROTOC,.)
	"$(BIN)/surto" schema > docs/scenario.schema.json
	"$(BIN)/python" tools/write_models.py > docs/models.md
	"$(BIN)/python" tools/write_engines.py > docs/engines.md

translations: $(VENV)/.dev
	"$(BIN)/python" tools/translations.py update

record-release: $(VENV)/.dev
	"$(BIN)/python" tools/record_release.py $(COMMIT)

wheel: $(VENV)/.dev
	"$(BIN)/python" -m build --wheel

# The peers get an environment of their own, so the product never comes to depend on one.
bench:
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/pip install -q -c constraints.txt -e . -r benchmarks/peers.txt
	.venv-bench/bin/pip install -q -c constraints.txt numbalsoda==0.3.4 || echo "numbalsoda needs a Fortran compiler."
	.venv-bench/bin/python benchmarks/bench_startup.py
	.venv-bench/bin/python benchmarks/bench_peers.py

constraints:
	uv pip compile -q pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-header --no-annotate -o constraints.txt

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml constraints.txt | $(VENV)/pyvenv.cfg
	"$(BIN)/pip" install -q -c constraints.txt -e .
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(VENV)/pyvenv.cfg
	"$(BIN)/pip" install -q -c constraints.txt -e ".[dev]"
	touch $@ $(VENV)/.run

node_modules/.installed: package.json
	npm install --no-package-lock --no-audit --no-fund --loglevel error
	touch $@
