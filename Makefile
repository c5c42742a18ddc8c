# make run     build and start the registry on a private Postgres; ARGS="--listen 127.0.0.1:0" adds flags
# make test    install what the tests need, and run them
# make lint    check formatting and lints
# make format  fix formatting
#
# A file in mk/ adds a target, or a lint step with `lint: lint-NAME`.

VENV := .tools/venv/bin
CARGO_TARGET_DIR ?= target

.PHONY: run test tools lint lint-rust lint-proto lint-python format

run:
	@scripts/tools postgres grpcurl
	cargo build --locked --bin cuebook
	@PATH="$$PATH:$$PWD/.tools/postgres/bin:$$PWD/$(VENV)" CUEBOOK_DATA_DIR="$${CUEBOOK_DATA_DIR:-.cuebook}" \
		exec "$(CARGO_TARGET_DIR)/debug/cuebook" dev $(ARGS)

# The end-to-end tests run the binary, which `cargo test` alone does not build.
# `make check-upgrade` runs those that are skipped here.
test: tools
	cargo build --locked --workspace --all-targets
	cargo test --locked --workspace --no-fail-fast -- --skip upgrade::

tools:
	@scripts/tools

lint: lint-rust lint-proto lint-python

lint-rust:
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets -- -D warnings

lint-proto: tools
	$(VENV)/buf lint
	$(VENV)/buf format --diff --exit-code

lint-python: tools
	$(VENV)/ruff check
	$(VENV)/ruff format --check

format: tools
	cargo fmt --all
	$(VENV)/buf format --write
	$(VENV)/ruff format

-include mk/*.mk
