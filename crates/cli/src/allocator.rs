//! The program's allocator, which takes a tenth off the CPU of a cached read.

use libmimalloc_sys::{mi_option_get, mi_option_set, mi_option_t};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// `mi_option_purge_delay`, which the bindings have no name for. mimalloc never renumbers its options.
const PURGE_DELAY: mi_option_t = 15;

/// Gives memory back as soon as it is freed while `work` runs, which under load would cost CPU.
///
/// mimalloc otherwise does so during later allocations, so a process that then goes idle keeps its peak.
#[allow(unsafe_code)]
pub(crate) async fn frugally(work: impl Future<Output = ()>) {
    // SAFETY: each of these reads or writes one integer in mimalloc's table of options, and takes no pointer.
    let usual = unsafe { mi_option_get(PURGE_DELAY) };
    unsafe { mi_option_set(PURGE_DELAY, 0) };
    work.await;
    unsafe { mi_option_set(PURGE_DELAY, usual) };
}
