//! Finding Postgres binaries.

use std::cmp::Reverse;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

/// Folders that hold one folder per installed version, and what those are called.
const PACKAGED: [(&str, &str); 6] = [
    ("/usr/lib/postgresql", ""),
    ("/usr", "pgsql-"),
    ("/usr/lib", "postgresql"),
    ("/opt/homebrew/opt", "postgresql"),
    ("/usr/local/opt", "postgresql"),
    ("/Applications/Postgres.app/Contents/Versions", ""),
];

/// A folder with a working `postgres` and `initdb`.
#[derive(Debug, Clone)]
pub struct Installation {
    pub(crate) bin: PathBuf,
    major: u32,
}

impl Installation {
    /// The installation whose programs are in `bin`, if it works.
    pub fn at(bin: &Path) -> Option<Self> {
        let bin = bin.join("initdb").canonicalize().ok()?.parent()?.to_owned();
        let output = Command::new(bin.join("postgres")).arg("--version").output().ok()?;
        Some(Self { major: major_of(&String::from_utf8_lossy(&output.stdout))?, bin })
    }

    /// Those on `PATH` and where packages put them, the newest first.
    pub fn all() -> Vec<Self> {
        let path = env::var_os("PATH").unwrap_or_default();
        let packaged = PACKAGED.iter().flat_map(|(parent, prefix)| {
            let entries = fs::read_dir(parent).into_iter().flatten().flatten();
            entries.filter(move |entry| entry.file_name().to_string_lossy().starts_with(prefix))
        });
        let folders = env::split_paths(&path).chain(packaged.map(|entry| entry.path().join("bin")));
        let mut found: Vec<_> = folders.filter_map(|bin| Self::at(&bin)).collect();
        found.sort_by_key(|installation| Reverse(installation.major));
        found
    }

    pub fn major(&self) -> u32 {
        self.major
    }

    /// The path of one of its programs, such as `pg_dump`.
    pub fn program(&self, name: &str) -> PathBuf {
        self.bin.join(name)
    }
}

fn major_of(version_line: &str) -> Option<u32> {
    version_line.split(|c: char| !c.is_ascii_digit()).find(|digits| !digits.is_empty())?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_major_version_is_the_first_number() {
        assert_eq!(major_of("postgres (PostgreSQL) 15.18 (Debian 15.18-0+deb12u1)"), Some(15));
        assert_eq!(major_of("postgres (PostgreSQL) 19beta1"), Some(19));
        assert_eq!(major_of(""), None);
    }
}
