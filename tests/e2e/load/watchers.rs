//! Watchers that all resume on a replica that has just started.

use futures_util::future::join_all;

use super::*;

const EVENTS: usize = 9000;

/// How many rows of the log have been read. A backend reports its count when it ends, so this stops the server.
async fn events_read(server: &mut Server) -> i64 {
    server.terminate().await;
    let database = server.database().connect().await;
    let count = async |sql| database.query_one_scalar::<i64, _>(sql, &[]).await.unwrap();
    let others = "SELECT count(*) FROM pg_stat_activity
        WHERE datname = current_database() AND backend_type = 'client backend' AND pid <> pg_backend_pid()";
    eventually("its connections end", async || count(others).await == 0).await;
    count("SELECT seq_tup_read + idx_tup_fetch FROM pg_stat_user_tables WHERE relname = 'events'").await
}

#[tokio::test]
async fn a_thousand_watchers_that_resume_on_a_fresh_replica_share_their_reads_of_the_log() {
    let mut server = Server::start().await;
    let writer = organization(&server, "b").await;
    let mut head = 0;
    for folder in 0..6 {
        head = push(&server.api(), &format!("f{folder}"), EVENTS / 6).await;
    }
    let before = events_read(&mut server).await;
    server.restart().await;

    let connections = Vec::from_iter((0..10).map(|_| server.api()));
    let watch = async |i: usize| {
        let name = format!("f{}/{i}", 2 + i % 4);
        // They were not all equally far when the last replica went.
        let after_revision = Some(head - 6 + i as i64 % 3);
        let request = v1::WatchRequest { after_revision, names: vec![name.clone()], ..Default::default() };
        let events = connections[i % 10].try_watch(request).await.unwrap().events_until(head).await;
        assert_eq!(Vec::from_iter(events.into_iter().map(|event| event.name)), [name]);
    };
    let writes = async {
        let writer = writer.at(&server.url());
        for version in [2, 1, 2, 1] {
            writer.label("p", version, "production").await;
        }
    };
    tokio::join!(join_all((0..1000).map(watch)), writes);

    // Alone, each would read two thirds of the log or more.
    let read = usize::try_from(events_read(&mut server).await - before).unwrap();
    assert!((EVENTS..10 * EVENTS).contains(&read), "{read} events were read");
}
