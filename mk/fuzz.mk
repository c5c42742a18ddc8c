# make fuzz       fuzz each parser for FUZZ_SECONDS; `make -j2 fuzz` runs two at a time
# make fuzz-NAME  one of them

FUZZ_SECONDS ?= 600
FUZZ_TARGETS := $(notdir $(wildcard crates/fuzz/inputs/*))
FUZZ_HOST = $(shell rustc --print host-tuple)
FUZZ_DIR = $(CARGO_TARGET_DIR)/$(FUZZ_HOST)/fuzz
# libFuzzer's instrumentation, which needs no nightly compiler. Naming the target keeps it out of build scripts.
FUZZ_FLAGS := --cfg fuzzing -Cpasses=sancov-module \
	$(addprefix -Cllvm-args=-sanitizer-coverage-,level=4 inline-8bit-counters pc-table trace-compares)

.PHONY: fuzz fuzz-build

fuzz: $(addprefix fuzz-,$(FUZZ_TARGETS))

fuzz-build:
	RUSTFLAGS="$(FUZZ_FLAGS)" cargo build --locked --profile fuzz --target $(FUZZ_HOST) -p cuebook-fuzz

fuzz-%: fuzz-build
	mkdir -p "$(FUZZ_DIR)/corpus/$*"
	FUZZ_TARGET=$* "$(FUZZ_DIR)/cuebook-fuzz" -max_total_time=$(FUZZ_SECONDS) -timeout=5 -rss_limit_mb=1024 -max_len=8192 \
		-artifact_prefix=crates/fuzz/inputs/$*/ "$(FUZZ_DIR)/corpus/$*" crates/fuzz/inputs/$*
