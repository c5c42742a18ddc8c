# make record-release  at a release, keep its API, a database and an export in tests/released

.PHONY: record-release lint-breaking

record-release: tools
	cargo build --locked --workspace --all-targets
	"$(CARGO_TARGET_DIR)/debug/examples/record_release"

lint: lint-breaking

lint-breaking: tools
	for api in tests/released/*/api.binpb; do $(VENV)/buf breaking --against "$$api" || exit 1; done
