//! The user that Postgres runs as. It refuses root, so root lends it another account.

use std::fs;
use std::os::unix::fs::{MetadataExt, lchown, symlink};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use walkdir::WalkDir;

#[derive(Clone, Copy)]
pub(crate) enum Account {
    Own,
    Lent { uid: u32, gid: u32 },
}

impl Account {
    pub(crate) fn choose(data: &Path) -> Result<Self> {
        if !rustix::process::geteuid().is_root() {
            return Ok(Self::Own);
        }
        // One run under sudo must not take a user's data away from them.
        if let Some(data) = fs::metadata(data).ok().filter(|data| data.uid() != 0) {
            return Ok(Self::Lent { uid: data.uid(), gid: data.gid() });
        }
        let id = |flag, user| {
            let output = Command::new("id").args([flag, user]).output().ok()?;
            String::from_utf8_lossy(&output.stdout).trim().parse().ok()
        };
        ["postgres", "nobody"]
            .into_iter()
            .find_map(|user| Some(Self::Lent { uid: id("-u", user)?, gid: id("-g", user)? }))
            .context("Postgres can't run as root, and there is no user `postgres` or `nobody` to run it as")
    }

    pub(crate) fn command(self, program: impl AsRef<Path>) -> Command {
        let mut command = Command::new(program.as_ref());
        // The account may have no right to the current folder.
        command.current_dir("/");
        if let Self::Lent { uid, gid } = self {
            command.uid(uid).gid(gid);
        }
        command
    }

    /// Makes the account the owner of a tree.
    pub(crate) fn give(self, tree: &Path) -> Result<()> {
        let Self::Lent { uid, gid } = self else { return Ok(()) };
        if fs::metadata(tree)?.uid() == uid {
            return Ok(());
        }
        // The root goes last, so that an interrupted change is made again.
        for entry in WalkDir::new(tree).contents_first(true) {
            lchown(entry?.path(), Some(uid), Some(gid))?;
        }
        Ok(())
    }

    /// `bin` if the account may run what is in it, as it may not under /root. Otherwise the same
    /// folder in a copy of the installation, made in `scratch`.
    pub(crate) fn runnable(self, bin: &Path, scratch: &Path) -> Result<PathBuf> {
        let runs = || self.command(bin.join("postgres")).arg("--version").output();
        if matches!(self, Self::Own) || runs().is_ok_and(|output| output.status.success()) {
            return Ok(bin.to_owned());
        }
        let prefix = bin.parent().context("Postgres is installed in the root folder")?;
        let copy = scratch.join("installation");
        // The prefix may be a home folder, and the rest of that is not the account's to read.
        let share = if prefix.join("share/postgresql").exists() { "share/postgresql" } else { "share" };
        for part in ["bin/postgres", "bin/initdb", "lib", share] {
            copy_tree(&prefix.join(part), &copy.join(part))
                .with_context(|| format!("can't copy Postgres from {}", prefix.display()))?;
        }
        Ok(copy.join("bin"))
    }
}

fn copy_tree(from: &Path, to: &Path) -> Result<()> {
    for entry in WalkDir::new(from) {
        let entry = entry?;
        let to: PathBuf = to.components().chain(entry.path().strip_prefix(from)?.components()).collect();
        fs::create_dir_all(to.parent().unwrap_or(&to))?;
        if entry.file_type().is_symlink() {
            symlink(fs::read_link(entry.path())?, &to)?;
        } else if entry.file_type().is_file() {
            fs::copy(entry.path(), &to)?;
        }
    }
    Ok(())
}
