# make bench        speed beside a bare server and etcd; ARGS="reads feed" runs only those groups
# make bench-scale  the rows that need much data

BENCH := -p cuebook -p cuebook-bench --bench speed

.PHONY: bench bench-scale bench-build

bench-build:
	@scripts/tools postgres etcd
	cargo build --locked --release $(BENCH) --bin cuebook

# The benchmark holds a few thousand connections open.
bench: bench-build
	ulimit -n "$$(ulimit -Hn)"; cargo bench --locked $(BENCH) -- $(ARGS)

bench-scale: ARGS = history lists dependents comparisons
bench-scale: bench
