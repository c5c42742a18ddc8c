//! Where the programs that tests run are. `make tools` installs them.

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

use cuebook_localdb::Installation;

/// The root of the repository.
pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// The `cuebook` that was built with these tests.
pub fn binary() -> PathBuf {
    let path = env::current_exe().unwrap().ancestors().nth(2).unwrap().join("cuebook");
    assert!(path.exists(), "{} is missing: run `cargo build --workspace --all-targets`", path.display());
    path
}

/// `cuebook`, cut off from the developer's own settings and running servers.
pub fn cuebook() -> Command {
    cuebook_at(&binary())
}

/// As [`cuebook`], for another build of it.
pub fn cuebook_at(binary: &Path) -> Command {
    let mut command = Command::new(binary);
    for (name, _) in env::vars_os() {
        if ["CUEBOOK_", "LANGFUSE_", "OTEL_"].iter().any(|prefix| name.to_string_lossy().starts_with(prefix))
        {
            command.env_remove(name);
        }
    }
    command.env("XDG_STATE_HOME", "/dev/null").env("NO_COLOR", "1").env("NO_PROXY", "127.0.0.1,localhost");
    command
}

/// A program of the Python environment, such as `python` or `buf`.
pub fn venv(program: &str) -> PathBuf {
    let path = repository().join(".tools/venv/bin").join(program);
    assert!(path.exists(), "{} is missing: run `make tools`", path.display());
    path
}

pub fn python() -> Command {
    Command::new(venv("python"))
}

/// `grpcurl -plaintext`.
pub fn grpcurl() -> Command {
    let mut command = Command::new(venv("grpcurl"));
    command.arg("-plaintext");
    command
}

/// The Postgres named by `CUEBOOK_POSTGRES_BIN`, else the newest installed, else the fetched one.
pub fn postgres() -> Installation {
    match env::var_os("CUEBOOK_POSTGRES_BIN").filter(|bin| !bin.is_empty()) {
        Some(bin) => Installation::at(Path::new(&bin)),
        None => (Installation::all().into_iter().next())
            .or_else(|| Installation::at(&repository().join(".tools/postgres/bin"))),
    }
    .expect("no Postgres found: run `make tools`")
}
