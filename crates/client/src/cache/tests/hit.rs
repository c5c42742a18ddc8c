//! What a hit costs.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use futures_util::FutureExt;

use super::*;
use crate::Client;

thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: every call goes on to the system's allocator unchanged.
#[allow(unsafe_code)]
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[tokio::test]
async fn a_hit_is_ready_at_once_and_allocates_nothing() {
    // The test never yields, so the client's tasks never run and nothing connects.
    let client = Client::builder("unix:unused", "key").connect_lazy().unwrap();
    let mut state = State::live_at(5);
    for reference in ["p", "p@staging", "p@1"] {
        state.read_through(reference, 1, 5);
    }
    *client.cache().state.write() = state;

    // A thread's first read is given its share of the lock.
    client.status();
    let before = ALLOCATIONS.get();
    for get in [
        client.get("p").subject("ada").fallback("spare"),
        client.get("p").label("staging").min_revision(5),
        client.get("p").version(1),
        client.get_by_id(id("p", 1)),
    ] {
        assert_eq!(get.into_future().now_or_never().unwrap().unwrap().version(), Some(1));
    }
    assert_eq!(ALLOCATIONS.get(), before);
    assert!(client.get("missing").into_future().now_or_never().is_none());
    assert!(ALLOCATIONS.get() > before);
}
