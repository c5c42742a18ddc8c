# Type checks and lints of the examples, and of the tests that are written in TypeScript.

.PHONY: lint-mypy lint-typescript

lint: lint-mypy lint-typescript

lint-mypy: tools
	PYTHON=$(VENV)/python examples/python/generate
	$(VENV)/mypy --config-file examples/python/mypy.ini examples/python/*.py

lint-typescript: tools
	npm --prefix examples/typescript run --silent lint
	npm --prefix tests/js run --silent lint
