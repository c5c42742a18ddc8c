//! Cleaning up after a process that had no chance to.

use std::io;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};

/// `read` returns when the owner's end of the pipe closes, however the owner ended.
const SCRIPT: &str = r#"
read -r _
signal=$1 pid=$2
shift 2
kill -s "$signal" "$pid"
for _ in 1 2 3 4 5 6 7 8 9 10; do kill -0 "$pid" && sleep 1 || break; done
rm -rf -- "$@"
"#;

/// Ends another process if this one dies first, even by SIGKILL. Dropping it lets go.
pub struct Tether(Child);

impl Tether {
    /// `signal` is a name such as `INT`. The `folders` are removed once the process has gone.
    pub fn new(pid: u32, signal: &str, folders: &[&Path]) -> io::Result<Self> {
        Command::new("/bin/sh")
            .args(["-c", SCRIPT, "cuebook-tether", signal, &pid.to_string()])
            .args(folders)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            // A signal to the owner's whole group must not take the tether along.
            .process_group(0)
            .spawn()
            .map(Self)
    }
}

impl Drop for Tether {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
