# make record-release  at a release, keep its API, a database and an export in tests/released
# make check-packages  install from git and from packed crates, and run each

.PHONY: record-release check-packages lint-breaking

record-release: tools
	cargo build --locked --workspace --all-targets
	"$(CARGO_TARGET_DIR)/debug/examples/record_release"

check-packages:
	scripts/check-packages

lint: lint-breaking

lint-breaking: tools
	for api in tests/released/*/api.binpb; do $(VENV)/buf breaking --against "$$api" || exit 1; done
