//! Fuzzes the parser that `FUZZ_TARGET` names. `make fuzz` builds and runs it.
#![cfg_attr(fuzzing, no_main)]

#[cfg(fuzzing)]
libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    static CHECK: std::sync::LazyLock<cuebook_fuzz::Check> =
        std::sync::LazyLock::new(|| cuebook_fuzz::target(&std::env::var("FUZZ_TARGET").unwrap_or_default()));
    CHECK(input);
});

#[cfg(not(fuzzing))]
fn main() -> Result<(), &'static str> {
    Err("this build is not instrumented; run `make fuzz`")
}
