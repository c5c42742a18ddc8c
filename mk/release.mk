# make record-release  at a release, keep its commit, its API, a database and an export in tests/released
# make check-upgrade   run each released binary beside ours, on data that it wrote
# make check-packages  install from git and from packed crates, and run each

.PHONY: record-release check-upgrade check-packages lint-breaking

record-release: tools
	cargo build --locked --workspace --all-targets
	"$(CARGO_TARGET_DIR)/debug/examples/record_release"

# Ours is built first, so that a release can start from its dependencies.
check-upgrade:
	@scripts/tools postgres redis
	cargo build --locked --workspace --bin cuebook --test e2e
	cargo test --locked --workspace --test e2e -- upgrade::

check-packages:
	scripts/check-packages

lint: lint-breaking

lint-breaking: tools
	for api in tests/released/*/api.binpb; do $(VENV)/buf breaking --against "$$api" || exit 1; done
