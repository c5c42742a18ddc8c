//! The races, played out step by step on the state alone.

use super::*;

#[test]
fn an_event_drops_its_name_and_no_other() {
    let mut state = State::live_at(5);
    for name in ["a", "a@1", "ab", "a-b"] {
        state.read_through(name, 1, 5);
    }
    state.hear(6, vec![Event { event_type: EventType::Unknown, ..event("a", 1, 6) }]);
    assert_eq!(["a", "a@1", "ab", "a-b"].map(|name| state.served(name)), [None, None, Some(1), Some(1)]);
}

#[test]
fn a_load_that_began_before_an_event_fills_nothing() {
    let mut state = State::live_at(5);
    let job = state.begin("p");
    state.hear(6, vec![event("p", 2, 6)]);
    state.finish(job, Ok(reply(resolved("p", 1), 5)));
    assert_eq!((state.served("p"), state.served_in_an_outage("p")), (None, None));
}

#[test]
fn a_load_outlives_the_eviction_of_its_name_and_still_hears_events() {
    let mut state = State::live_at(5);
    let job = state.begin("p");
    (0..1000).for_each(|i| state.read_through(&format!("n{i}"), 1, 5));
    state.hear(6, vec![event("p", 2, 6)]);
    state.finish(job, Ok(reply(resolved("p", 1), 5)));
    assert_eq!(state.served("p"), None);
}

#[test]
fn readers_share_a_load_unless_it_began_too_early_or_asks_too_much() {
    let mut state = State::live_at(5);
    let begins = |state: &mut State, min| state.join(&key("p"), Revision(min)).1.map(|t| t.min_revision.0);
    assert_eq!(begins(&mut state, 99), Some(99));
    assert_eq!(begins(&mut state, 0), Some(5));
    assert_eq!(begins(&mut state, 5), None);
    state.hear(6, vec![event("other", 1, 6)]);
    assert_eq!(begins(&mut state, 0), None);
    state.hear(7, vec![event("p", 1, 7)]);
    assert_eq!(begins(&mut state, 0), Some(7));
}

#[test]
fn an_answer_from_ahead_of_the_feed_holds_back_the_names_other_selectors() {
    let mut state = State::live_at(5);
    state.read_through("p@staging", 1, 5);
    state.read_through("p", 2, 8);
    assert_eq!((state.served("p"), state.served("p@staging")), (Some(2), None));
    assert_eq!(state.begin("q").min_revision, Revision(8));
    state.hear(8, Vec::new());
    assert_eq!(state.served("p@staging"), Some(1));
}

#[test]
fn an_event_that_an_answer_already_reflects_leaves_it_alone() {
    let mut state = State::live_at(5);
    state.read_through("p", 2, 6);
    state.hear(6, vec![event("p", 2, 6)]);
    assert_eq!(state.served("p"), Some(2));
}

#[test]
fn an_answer_from_a_replica_that_is_behind_or_from_another_history_is_refused() {
    for position in [at(4), Position { token: Token(-1), ..at(5) }] {
        let mut state = State::live_at(5);
        let (done, job) = state.join(&key("p"), Revision(0));
        state.finish(job.unwrap(), Ok(Reply { position, ..reply(resolved("p", 1), 0) }));
        assert!(matches!(*done.borrow(), Some(Loaded::Failed(_))));
        assert_eq!(state.served("p"), None);
    }
}

#[test]
fn a_reset_drops_what_is_held_and_what_is_in_flight() {
    let mut state = State::live_at(50);
    state.read_through("p", 7, 50);
    state.served("p");
    let job = state.begin("q");
    state.apply(Batch { parts: Vec::new(), last: FeedMessage { reset: true, ..message(10, Vec::new()) } });
    state.finish(job, Ok(reply(resolved("q", 7), 50)));
    assert_eq!(["p", "q"].map(|name| state.served_in_an_outage(name)), [None, None]);
    assert!(state.queued.contains(&key("p")));
    state.read_through("p", 1, 10);
    assert_eq!(state.served("p"), Some(1));
}

#[test]
fn a_revision_with_another_token_than_its_answer_had_is_a_reset() {
    let mut state = State::live_at(5);
    state.read_through("p", 2, 6);
    let position = Position { token: Token(-1), ..at(6) };
    state.apply(Batch { parts: Vec::new(), last: FeedMessage { position, ..message(6, Vec::new()) } });
    assert_eq!((state.served("p"), state.resets), (None, 1));
}

#[test]
fn what_was_loaded_beyond_the_cursor_is_loaded_again_on_a_new_stream() {
    let mut state = State::live_at(5);
    state.read_through("old", 1, 5);
    state.feed = FeedState::Down(Error::internal("down"));
    state.read_through("new", 1, 9);
    assert!(state.ask("new", ReadOptions::default()).unwrap().unwrap().stale);
    state.reconnect();
    state.hear(9, Vec::new());
    assert_eq!((state.served("old"), state.served("new")), (Some(1), None));
}

#[test]
fn an_outage_is_served_the_text_of_a_moved_label_but_not_of_a_removed_or_deleted_one() {
    let production = || vec!["production".parse().unwrap()];
    let loses = || Event { labels_removed: production(), ..event("p", 1, 6) };
    let deletes = |version| Event { event_type: EventType::Deleted, ..event("p", version, 6) };
    for (events, expected) in [
        (vec![loses(), Event { labels_added: production(), ..event("p", 2, 6) }], Some(1)),
        (vec![deletes(2)], Some(1)),
        (vec![loses()], None),
        (vec![deletes(1)], None),
        (vec![Event { version: None, ..deletes(1) }], None),
    ] {
        let mut state = State::live_at(5);
        state.read_through("p", 1, 5);
        state.hear(6, events.clone());
        assert_eq!((state.served("p"), state.served_in_an_outage("p")), (None, expected), "{events:?}");
        assert!(state.last_resort(&key("p"), Revision(6)).is_none());
    }
}

#[test]
fn a_purge_drops_the_old_text_of_a_prompt_that_had_included_the_version() {
    assert_drops_the_includers_old_text(Event { cause: Cause::Purge, ..event("secret", 1, 7) });
}

#[test]
fn a_delete_drops_the_old_text_of_a_prompt_that_had_included_the_version() {
    let event_type = cuebook_core::feed::EventType::Deleted;
    assert_drops_the_includers_old_text(Event { event_type, cause: Cause::Delete, ..event("secret", 1, 7) });
}

fn assert_drops_the_includers_old_text(removal: Event) {
    let mut state = State::live_at(5);
    let node = |name: &str| Node {
        id: id(name, 1),
        name: name.parse().unwrap(),
        number: number(1),
        includes: Vec::new(),
    };
    let graph = Some(Graph { nodes: vec![node("parent"), node("secret")] });
    state.queue_load(key("parent"), true);
    state.store(&key("parent"), reply(Resolved { graph, ..resolved("parent", 1) }, 5));
    state.hear(6, vec![Event { cause: Cause::Dependency, ..event("parent", 1, 6) }]);
    assert_eq!(state.image().prompts.len(), 1);
    state.hear(7, vec![removal]);
    assert!(state.image().prompts.is_empty());
}

#[test]
fn one_readers_impossible_revision_is_no_outage_for_the_others() {
    let mut state = State::live_at(5);
    let job = state.join(&key("p"), Revision(99)).1.unwrap();
    state.finish(job, Err(Failure { error: Error::unavailable("BEHIND", "not yet"), slow: true }));
    assert!(!state.has_failed(&key("p")));
}

#[test]
fn a_stale_answer_is_kept_only_for_the_outage() {
    let mut state = State::live_at(5);
    let job = state.begin("p");
    state.finish(job, Ok(Reply { stale: true, ..reply(resolved("p", 1), 5) }));
    assert_eq!((state.served("p"), state.served_in_an_outage("p")), (None, Some(1)));
    assert!(state.queued.contains(&key("p")));
}

#[test]
fn memory_stays_bounded_and_what_is_preloaded_or_in_use_stays_in_it() {
    let mut state = State::live_at(5);
    state.queue_load(key("pinned"), true);
    state.read_through("pinned", 1, 5);
    state.read_through("hot", 1, 5);
    for i in 0..5000 {
        assert_eq!(state.served("hot"), Some(1));
        state.read_through(&format!("n{i}"), 1, 5);
        assert!(state.weight <= state.capacity);
    }
    assert_eq!(state.served("pinned"), Some(1));
    assert_eq!(state.weight, state.slots.values().map(|slot| slot.weight()).sum::<usize>());
    assert!(state.slots.len() < 1000 && state.ids.len() < 1000);
}

#[test]
fn a_prompt_too_large_for_the_cache_pushes_nothing_out() {
    let mut state = State::live_at(5);
    state.read_through("small", 1, 5);
    let mut huge = resolved("huge", 1);
    huge.version.definition.content = Content::Text("x".repeat(1 << 20));
    let (done, job) = state.join(&key("huge"), Revision(0));
    state.finish(job.unwrap(), Ok(reply(huge, 5)));
    assert!(matches!(*done.borrow(), Some(Loaded::Answered(Ok(_), _))));
    assert_eq!((state.served("small"), state.served("huge")), (Some(1), None));
}

#[test]
fn a_label_with_an_experiment_has_every_arm_loaded_and_routes_until_the_end_time() {
    for (ends_at, expected) in [(None, 2), (Some(Utc::now()), 1)] {
        let mut state = State::live_at(5);
        let arms = vec![Arm { version: number(1), weight: 0 }, Arm { version: number(2), weight: 1 }];
        let routing =
            Routing { experiment_id: Uuid::nil(), label: "production".parse().unwrap(), arms, ends_at };
        state.store(&key("p"), reply(Resolved { routing: Some(routing), ..resolved("p", 1) }, 5));
        assert_eq!((state.served("p@1"), &state.queued), (Some(1), &[key("p@2")].into()));
        state.read_through("p@2", 2, 5);
        assert_eq!(state.served("p"), Some(1));
        assert_eq!(
            version_of(state.ask("p", ReadOptions { subject: Some("ada"), ..Default::default() })),
            Some(expected)
        );
    }
}

#[test]
fn a_restored_image_serves_only_what_was_current_at_its_cursor() {
    let mut state = State::live_at(5);
    state.read_through("kept", 1, 5);
    state.read_through("changed", 1, 5);
    state.hear(6, vec![event("changed", 2, 6)]);
    let mut restored = State::new(1 << 20, Preload::AllLabels);
    restored.restore(state.image());
    restored.reconnect();
    restored.hear(6, Vec::new());
    assert_eq!((restored.served("kept"), restored.served("changed")), (Some(1), None));
    assert_eq!(restored.served_in_an_outage("changed"), Some(1));
    assert!(restored.queued.contains(&key("changed")));
}

#[test]
fn a_refused_key_leaves_nothing_to_serve_or_to_save() {
    let mut state = State::live_at(5);
    state.read_through("p", 1, 5);
    state.refuse(Error::denied("REVOKED", "revoked"));
    let image = state.image();
    assert!(image.prompts.is_empty() && image.refusal.is_some() && state.served_in_an_outage("p").is_none());
}

#[test]
fn the_log_ends_a_split_revision_even_if_the_filter_takes_nothing_from_its_last_part() {
    let mut state = State::live_at(5);
    let part = FeedMessage { more: true, ..message(5, vec![event("a", 1, 6)]) };
    state.apply(Batch { parts: vec![part], last: message(6, vec![event("b", 1, 6)]) });
    state.hear(7, vec![event("b", 1, 7)]);
    let filter = NameFilter { names: ["a".parse().unwrap()].into(), folder: None };
    let messages = state.log.since(Revision(5), &filter, Revision(7));
    let shapes: Vec<_> = messages.iter().map(|m| (m.position.revision.0, m.events.len(), m.more)).collect();
    assert_eq!(shapes, [(5, 1, true), (6, 0, false), (7, 0, false)]);
}

#[test]
fn the_log_serves_only_cursors_that_it_has_and_whose_token_it_knows() {
    let mut state = State::live_at(5);
    (6..10_000).for_each(|revision| state.hear(revision, vec![event("p", 1, revision)]));
    let covers = |revision, token: Option<i64>| state.log.covers(Revision(revision), token.map(Token));
    assert!(covers(9990, None) && covers(9990, Some(9990)));
    assert!(!covers(6, None) && !covers(10_000, None) && !covers(9990, Some(1)));
}
