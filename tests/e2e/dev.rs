//! `cuebook dev`, and the private Postgres under it.

use cuebook_tests::Postgres;

#[tokio::test]
async fn a_cluster_keeps_its_data_and_its_port_across_a_restart() {
    let postgres = Postgres::private().await;
    let database = postgres.database().await;
    database.connect().await.batch_execute("CREATE TABLE kept AS SELECT 'before' AS word").await.unwrap();
    let dump = database.dump().await;
    database.connect().await.batch_execute("UPDATE kept SET word = 'after'").await.unwrap();
    let word =
        async || database.connect().await.query_one("TABLE kept", &[]).await.unwrap().get::<_, String>(0);

    postgres.stop().await;
    assert!(std::net::TcpStream::connect(database.address()).is_err());
    postgres.start().await;
    assert_eq!(word().await, "after");

    database.restore(&dump).await;
    assert_eq!(word().await, "before");
}
