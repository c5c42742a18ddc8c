# make soak   the long fault test, then the Redis tests against a Cluster and a Sentinel
#             FAULT_COUNT=N sets how many faults there are, and FAULT_JOBS=N how many runs go side by side
#             FAULT_SEED=N repeats a run's faults; FAULT_KINDS=Failover,KillRedis picks among them
#             FAULT_BINARY=target/release/cuebook runs the replicas and the sidecar from that build

FAULT_SEED ?= $(shell date +%s)
FAULT_COUNT ?= 200
FAULT_JOBS ?= 1
# Each restore copies the whole history, so a soak is many short runs, with seeds from FAULT_SEED up.
FAULTS_PER_RUN ?= 44
E2E := cargo test --locked --workspace --test e2e --

.PHONY: soak soak-build soak-faults soak-redis

soak: soak-faults soak-redis

soak-build:
	@scripts/tools postgres redis
	cargo build --locked --workspace --all-targets

soak-faults: soak-build
	first=$(FAULT_SEED); seq $$first $$((first + ($(FAULT_COUNT) - 1) / $(FAULTS_PER_RUN))) | \
		FAULT_COUNT=$(FAULTS_PER_RUN) xargs -P $(FAULT_JOBS) -I{} \
		env FAULT_SEED={} $(E2E) --nocapture faults::every_guarantee_holds

soak-redis: soak-build
	REDIS_TOPOLOGY=cluster $(E2E) redis::
	REDIS_TOPOLOGY=sentinel $(E2E) redis::
