use std::pin::pin;

use futures_util::{FutureExt, poll};

use super::*;

const A: Uuid = Uuid::from_u128(1);
const B: Uuid = Uuid::from_u128(2);
const LONG: Duration = Duration::from_secs(3600);

fn all_it_can(room: &Room, tenant: Uuid) -> Vec<Held> {
    std::iter::from_fn(|| room.take(tenant, 1).ok()).collect()
}

#[test]
fn a_tenant_gets_exactly_its_share_and_leaves_some_for_the_next() {
    for share in [1, 2, 3, 4, 5, 64, 1024] {
        let room = Room::with_share("places", share);
        let held = all_it_can(&room, A);
        assert_eq!(held.len(), share);
        assert!(room.take(B, 1).is_ok());
        drop(held);
        assert_eq!(room.used(), 0);
    }
}

#[test]
fn two_tenants_that_flood_end_with_equal_parts_and_a_third_still_gets_in() {
    let room = Room::new("places", 700);
    let mut first = all_it_can(&room, A);
    let mut second = Vec::new();
    for _ in 0..700 {
        first.pop();
        second.extend(all_it_can(&room, B));
        first.extend(all_it_can(&room, A));
    }
    assert!(first.len().abs_diff(second.len()) <= 4, "{} and {}", first.len(), second.len());
    assert!(room.take(Uuid::nil(), 50).is_ok());
}

#[test]
fn a_refusal_says_what_is_full_and_when_to_try_again() {
    let room = Room::new("memory for tests", 100);
    let mut held = room.take(A, 70).unwrap();
    let own = held.grow_to(76).unwrap_err();
    assert!(own.message().contains("its share of the server's memory for tests"), "{own}");
    assert_eq!((own.reason(), own.retry_after(), room.used()), ("OVERLOADED", Some(RETRY_AFTER), 70));
    assert!(room.take(B, 31).err().unwrap().message().contains("no more memory for tests"));
}

#[tokio::test]
async fn a_newcomer_waits_behind_one_of_a_long_queue_and_not_all_of_it() {
    let room = Room::new("turns", 1);
    let held = room.take(A, 1).unwrap();
    let mut waiters = [A, A, B].map(|tenant| Box::pin(room.wait(tenant, 1, LONG)));
    for waiter in &mut waiters {
        assert!(poll!(waiter).is_pending());
    }
    let [first, mut second, newcomer] = waiters;
    drop(held);
    drop(first.await);
    let _turn = newcomer.now_or_never().unwrap().unwrap();
    assert!(poll!(&mut second).is_pending());
}

#[tokio::test]
async fn a_waiter_that_gives_up_takes_nothing_and_no_longer_wants_the_room() {
    let room = Room::new("turns", 1);
    let held = room.take(A, 1).unwrap();
    let mut wanted = pin!(room.wanted());
    assert!(poll!(&mut wanted).is_pending());
    let mut waiter = Box::pin(room.wait(B, 1, LONG));
    assert!(poll!(&mut waiter).is_pending());
    assert!(poll!(&mut wanted).is_ready());
    drop(waiter);
    assert!(room.wait(B, 1, Duration::ZERO).await.is_err());
    assert!(room.wanted().now_or_never().is_none());
    drop(held);
    assert_eq!(room.used(), 0);
}
