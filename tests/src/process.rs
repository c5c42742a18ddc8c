//! Child processes: their output is kept, shown if the test fails, and they never outlive it.

use std::io::{Read, Write};
use std::net::SocketAddr;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::Arc;
use std::thread::{self, JoinHandle};

use cuebook_localdb::Tether;
use parking_lot::Mutex;
use rustix::process::{Pid, Signal, kill_process};

use crate::eventually;

/// A running program. Dropping it kills it.
pub struct Process {
    name: String,
    child: Child,
    tether: Option<Tether>,
    stdout: Capture,
    stderr: Capture,
}

impl Process {
    pub fn spawn(command: &mut Command) -> Self {
        Self::spawn_with_input(command, Vec::new())
    }

    pub fn spawn_with_input(command: &mut Command, input: Vec<u8>) -> Self {
        let words = std::iter::once(command.get_program()).chain(command.get_args());
        let name = words.map(|word| word.to_string_lossy()).collect::<Vec<_>>().join(" ");
        let name: String = name.chars().take(300).collect();
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap_or_else(|error| panic!("can't start `{name}`: {error}"));
        let tether = Some(Tether::new(child.id(), "KILL", &[]).unwrap());
        let mut stdin = child.stdin.take().unwrap();
        thread::spawn(move || stdin.write_all(&input));
        let stdout = Capture::of(child.stdout.take().unwrap());
        let stderr = Capture::of(child.stderr.take().unwrap());
        Self { name, child, tether, stdout, stderr }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn stdout(&self) -> String {
        self.stdout.text()
    }

    pub fn stderr(&self) -> String {
        self.stderr.text()
    }

    /// Waits for a whole line of standard output that contains `text`, and returns it.
    pub async fn line_with(&self, text: &str) -> String {
        eventually(&format!("`{}` prints {text:?}", self.name), async || {
            let has_ended = self.stdout.has_ended() && self.stderr.has_ended();
            let stdout = self.stdout();
            let line = stdout.split_inclusive('\n').find(|line| line.ends_with('\n') && line.contains(text));
            assert!(line.is_some() || !has_ended, "`{}` ended before it printed {text:?}", self.name);
            line.map(|line| line.trim_end().to_owned())
        })
        .await
    }

    /// Waits for the line with which `serve`, `dev` and `sidecar` say that they are ready.
    pub async fn listening(&self) -> SocketAddr {
        const READY: &str = "listening on http://";
        self.line_with(READY).await.split_once(READY).unwrap().1.parse().unwrap()
    }

    /// Sends any signal, such as `Signal::STOP`.
    pub fn signal(&self, signal: Signal) {
        if self.tether.is_some() {
            kill_process(Pid::from_child(&self.child), signal).unwrap();
        }
    }

    /// Makes allocations fail past `bytes`, so that a runaway can't take the machine with it.
    #[cfg(target_os = "linux")]
    pub fn cap_address_space(&self, bytes: usize) {
        use rustix::process::{Resource, Rlimit, prlimit};
        let limit = Rlimit { current: Some(bytes as u64), maximum: Some(bytes as u64) };
        prlimit(Some(Pid::from_child(&self.child)), Resource::As, limit).unwrap();
    }

    /// The memory that it has in RAM. Linux only.
    pub fn resident_bytes(&self) -> usize {
        self.memory("VmRSS:")
    }

    /// The most that it has ever had.
    pub fn peak_resident_bytes(&self) -> usize {
        self.memory("VmHWM:")
    }

    fn memory(&self, field: &str) -> usize {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.id())).unwrap();
        let line = status.lines().find_map(|line| line.strip_prefix(field)).unwrap();
        line.trim_end_matches("kB").trim().parse::<usize>().unwrap() * 1024
    }

    /// `kill -9`.
    pub fn kill(&mut self) {
        let _ = self.child.kill();
        self.tether = None;
        let _ = self.child.wait();
    }

    /// Sends SIGTERM and waits for the end.
    pub async fn terminate(&mut self) -> ExitStatus {
        self.signal(Signal::TERM);
        self.wait().await
    }

    /// Waits until it has ended and all its output is in.
    pub async fn wait(&mut self) -> ExitStatus {
        let what = format!("`{}` ends", self.name);
        let status = eventually(&what, async || self.child.try_wait().unwrap()).await;
        self.tether = None;
        eventually(&what, async || self.stdout.has_ended() && self.stderr.has_ended()).await;
        status
    }

    pub async fn outcome(mut self) -> Outcome {
        let code = self.wait().await.code().unwrap_or(-1);
        Outcome { code, stdout: self.stdout(), stderr: self.stderr() }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
        if thread::panicking() {
            eprintln!("---- `{}`\n{}{}", self.name, self.stdout(), self.stderr());
        }
    }
}

/// Runs a program to its end.
pub async fn run(command: &mut Command) -> Outcome {
    Process::spawn(command).outcome().await
}

/// How a program ended. After a signal, `code` is -1.
#[derive(Debug, Clone)]
pub struct Outcome {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    /// Asserts success, and returns standard output.
    #[track_caller]
    pub fn success(self) -> String {
        assert_eq!(self.code, 0, "{}{}", self.stdout, self.stderr);
        self.stdout
    }

    /// Asserts the exit code, and that standard error contains `message`.
    #[track_caller]
    pub fn failure(&self, code: i32, message: &str) {
        assert!(
            self.code == code && self.stderr.contains(message),
            "wanted {code} and {message:?}: {self:#?}"
        );
    }
}

struct Capture {
    bytes: Arc<Mutex<Vec<u8>>>,
    reader: JoinHandle<()>,
}

impl Capture {
    fn of(mut pipe: impl Read + Send + 'static) -> Self {
        let bytes = Arc::new(Mutex::new(Vec::new()));
        let sink = Arc::clone(&bytes);
        let reader = thread::spawn(move || {
            let mut chunk = [0; 8192];
            while let Ok(count @ 1..) = pipe.read(&mut chunk) {
                sink.lock().extend_from_slice(&chunk[..count]);
            }
        });
        Self { bytes, reader }
    }

    fn text(&self) -> String {
        String::from_utf8_lossy(&self.bytes.lock()).into_owned()
    }

    fn has_ended(&self) -> bool {
        self.reader.is_finished()
    }
}
