# make bench        speed beside a bare server and etcd; ARGS="reads feed" runs only those groups
# make bench-scale  the rows that need much data

.PHONY: bench bench-scale bench-build

bench-build:
	@scripts/tools postgres etcd
	cargo build --locked --release --workspace --bin cuebook --bench speed

# The benchmark holds a few thousand connections open.
bench: bench-build
	ulimit -n "$$(ulimit -Hn)"; cargo bench --locked --workspace --bench speed -- $(ARGS)

bench-scale: ARGS = history lists dependents comparisons
bench-scale: bench
