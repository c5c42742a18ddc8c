//! `cuebook dev`, and the private Postgres under it.

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::process::Command;

use cuebook_tests::{Cli, Postgres, Process, eventually, run, tools};
use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

/// A user's private home folder, with a data folder whose path is awkward in every way.
struct Home {
    folder: TempDir,
    data: PathBuf,
    cli: Cli,
}

impl Home {
    fn new() -> Self {
        let folder =
            tempfile::Builder::new().permissions(fs::Permissions::from_mode(0o700)).tempdir().unwrap();
        let data = folder.path().join("it's a $long, odd path é ".repeat(6)).join("data");
        let cli = Cli::default()
            .env("XDG_STATE_HOME", folder.path())
            .env("CUEBOOK_DATA_DIR", &data)
            .env("CUEBOOK_POSTGRES_BIN", tools::postgres().program(""))
            .env("CUEBOOK_LISTEN", "127.0.0.1:0")
            .env("PATH", format!("{}:{}", tools::venv("").display(), std::env::var("PATH").unwrap()))
            .env("PGPORT", "1");
        Self { folder, data, cli }
    }

    async fn dev(&self, args: &[&str]) -> Process {
        let dev = self.cli.spawn(&[&["dev"], args].concat());
        dev.line_with("Ctrl-C").await;
        dev
    }

    /// A line of the file in which a running Postgres describes itself.
    fn postmaster(&self, line: usize) -> Option<String> {
        Some(
            fs::read_to_string(self.data.join("postgres/postmaster.pid")).ok()?.lines().nth(line)?.to_owned(),
        )
    }

    fn postgres_pid(&self) -> Pid {
        Pid::from_raw(self.postmaster(0).unwrap().parse().unwrap()).unwrap()
    }
}

/// Runs the banner's line that contains `text`, in a shell that has no settings.
async fn paste(dev: &Process, text: &str) -> String {
    run(Command::new("/bin/sh").env_clear().args(["-c", &dev.line_with(text).await])).await.success()
}

#[tokio::test]
async fn the_printed_lines_work_when_pasted_and_the_data_is_kept() {
    let home = Home::new();
    let mut dev = home.dev(&[]).await;
    let welcome = "Write a welcome note for Ada. Be warm and brief.";
    assert_eq!(paste(&dev, "CUEBOOK_API_KEY=").await, welcome);
    assert!(paste(&dev, "-plaintext").await.contains(welcome));

    home.cli.ok(&["create", "mine", "kept"]).await;
    home.cli.ok(&["delete", "examples/welcome", "--force"]).await;
    let (key, socket_folder) = (dev.line_with("Admin key").await, home.postmaster(4).unwrap());
    assert!(dev.terminate().await.success());
    assert!(home.postmaster(0).is_none() && !Path::new(&socket_folder).exists());
    home.cli.run(&["list"]).await.failure(7, "no registry");

    let mut dev = home.dev(&[]).await;
    assert_eq!(dev.line_with("Admin key").await, key);
    for listing in [paste(&dev, "CUEBOOK_API_KEY=").await, paste(&dev, "-plaintext").await] {
        assert!(listing.contains("mine") && !listing.contains("examples/welcome"), "{listing}");
    }
    dev.signal(Signal::INT);
    assert!(dev.wait().await.success());
}

#[tokio::test]
async fn its_postgres_and_its_key_are_out_of_other_users_reach() {
    let home = Home::new();
    let mut dev = home.dev(&["--no-examples"]).await;
    assert_eq!(home.cli.ok(&["list"]).await, "");

    let socket_folder = PathBuf::from(home.postmaster(4).unwrap());
    assert_eq!(home.postmaster(5).unwrap(), "", "it listens on TCP");
    let running = home.folder.path().join("cuebook/running");
    for path in [&socket_folder, &home.data, &home.data.join("secrets.json"), &running] {
        assert_eq!(fs::metadata(path).unwrap().mode() & 0o077, 0, "{path:?}");
    }
    let mut config = tokio_postgres::Config::new();
    config.host_path(socket_folder).user("cuebook").dbname("postgres").password("a guess");
    let refusal = config.connect(tokio_postgres::NoTls).await.err().unwrap();
    assert_eq!(refusal.code(), Some(&tokio_postgres::error::SqlState::INVALID_PASSWORD));

    home.cli.run(&["dev"]).await.failure(4, "another `cuebook dev` is running");
    home.cli.ok(&["list"]).await;
    dev.terminate().await;
}

#[tokio::test]
async fn it_recovers_from_kill_9_of_itself_or_of_its_postgres() {
    let home = Home::new();
    let mut dev = home.dev(&["--no-examples"]).await;
    home.cli.ok(&["create", "p", "kept", "--label", "production"]).await;

    dev.kill();
    eventually("its Postgres stops too", async || home.postmaster(0).is_none()).await;
    home.cli.run(&["list"]).await.failure(7, "no registry");

    let dev = home.dev(&[]).await;
    kill_process(home.postgres_pid(), Signal::KILL).unwrap();
    dev.outcome().await.failure(1, "Postgres has stopped");

    let mut dev = home.dev(&[]).await;
    assert_eq!(home.cli.ok(&["get", "p"]).await, "kept");
    dev.terminate().await;
}

#[tokio::test]
async fn it_stops_a_postgres_that_was_left_on_its_data() {
    let home = Home::new();
    home.dev(&[]).await.terminate().await;
    let options = cuebook_localdb::Options { folder: home.data.clone(), ..Default::default() };
    let mut orphan = cuebook_localdb::Cluster::open(&tools::postgres(), options).unwrap();

    let mut dev = home.dev(&[]).await;
    eventually("the orphan has ended", async || !orphan.is_running()).await;
    home.cli.ok(&["get", "examples/tone"]).await;
    dev.terminate().await;
}

#[tokio::test]
async fn a_pid_that_now_belongs_to_another_program_is_left_alone() {
    let home = Home::new();
    home.dev(&[]).await.terminate().await;
    let mut bystander = Process::spawn(Command::new("sleep").arg("600"));
    fs::write(home.data.join("postgres/postmaster.pid"), format!("{}\n", bystander.id())).unwrap();

    home.dev(&[]).await.terminate().await;
    let ended_by = std::os::unix::process::ExitStatusExt::signal(&bystander.terminate().await);
    assert_eq!(ended_by, Some(Signal::TERM.as_raw()));
}

#[tokio::test]
async fn with_two_running_a_command_asks_which_one() {
    let home = Home::new();
    let other_data = home.folder.path().join("other");
    let other_args = ["--no-examples", "--data-dir", other_data.to_str().unwrap()];
    let (mut first, mut second) = tokio::join!(home.dev(&[]), home.dev(&other_args));

    let url = format!("http://{}", first.listening().await);
    home.cli.run(&["list"]).await.failure(2, &url);
    home.cli.env("CUEBOOK_URL", url).ok(&["get", "examples/tone"]).await;
    tokio::join!(first.terminate(), second.terminate());
}

#[tokio::test]
async fn what_it_cannot_start_on_is_explained_and_left_as_it_was() {
    let home = Home::new();
    home.cli.env("CUEBOOK_BOOTSTRAP_KEY", "short").run(&["dev"]).await.failure(2, "24");
    home.cli.env("CUEBOOK_POSTGRES_BIN", "/nowhere").run(&["dev"]).await.failure(5, "To get one, run:");

    fs::create_dir(home.data.join("postgres")).unwrap();
    fs::write(home.data.join("postgres/PG_VERSION"), "11\n").unwrap();
    home.cli.run(&["dev"]).await.failure(5, "Postgres 11 made the data");
    assert_eq!(fs::read_dir(home.data.join("postgres")).unwrap().count(), 1);

    home.cli.env("CUEBOOK_DATA_DIR", home.folder.path()).run(&["dev"]).await.failure(2, "holds other files");
    assert_eq!(fs::read_dir(&home.folder).unwrap().count(), 1);
}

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

#[tokio::test]
async fn it_finishes_the_upgrade_of_its_own_database() {
    let home = Home::new();
    let psql = async |sql: &str| {
        let mut psql = Command::new(tools::postgres().program("psql"));
        let secrets = fs::read(home.data.join("secrets.json")).unwrap();
        let secrets: serde_json::Value = serde_json::from_slice(&secrets).unwrap();
        psql.env("PGPASSWORD", secrets["postgres_password"].as_str().unwrap());
        psql.args(["-XAt", "-p", "5432", "-U", "cuebook", "-d", "postgres", "-c", sql, "-h"]);
        run(psql.arg(home.postmaster(4).unwrap())).await.success()
    };
    let mut dev = home.dev(&["--no-examples"]).await;
    psql("UPDATE installation SET required_migration = 1").await;
    dev.terminate().await;

    let _dev = home.dev(&["--no-examples"]).await;
    let complete =
        "SELECT required_migration = (SELECT max(version) FROM schema_migrations) FROM installation";
    assert_eq!(psql(complete).await.trim(), "t");
}
