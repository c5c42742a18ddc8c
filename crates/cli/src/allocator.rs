//! The program's allocator, which takes a tenth off the CPU of a cached read.

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// mimalloc gives freed memory back during later allocations, so a process that goes idle keeps it. This ends that.
#[allow(unsafe_code)]
pub(crate) fn return_memory_at_once() {
    /// `mi_option_purge_delay`, which the bindings have no name for. mimalloc never renumbers its options.
    const PURGE_DELAY: libmimalloc_sys::mi_option_t = 15;
    // SAFETY: it stores one integer in mimalloc's table of options, and takes no pointer.
    unsafe { libmimalloc_sys::mi_option_set(PURGE_DELAY, 0) };
}
