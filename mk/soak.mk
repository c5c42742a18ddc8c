# make soak   the long fault test, then the Redis tests against a Cluster and a Sentinel
#             FAULT_SEED=N repeats a run's faults; FAULT_COUNT=N sets how many there are

FAULT_SEED ?= $(shell date +%s)
FAULT_COUNT ?= 200
E2E := cargo test --locked --workspace --test e2e --

.PHONY: soak soak-build soak-faults soak-redis

soak: soak-faults soak-redis

soak-build:
	@scripts/tools postgres redis
	cargo build --locked --workspace --all-targets

soak-faults: soak-build
	FAULT_SEED=$(FAULT_SEED) FAULT_COUNT=$(FAULT_COUNT) $(E2E) --nocapture faults::every_guarantee_holds

soak-redis: soak-build
	REDIS_TOPOLOGY=cluster $(E2E) redis::
	REDIS_TOPOLOGY=sentinel $(E2E) redis::
