//! Waiting on conditions.

use std::time::{Duration, Instant};

/// How long anything may take. Only a failing test waits this long.
pub const DEADLINE: Duration = Duration::from_secs(60);

/// What a check of [`eventually`] returns: a `bool`, or an `Option` of the value waited for.
pub trait Check {
    type Value;

    fn passed(self) -> Option<Self::Value>;
}

impl Check for bool {
    type Value = ();

    fn passed(self) -> Option<()> {
        self.then_some(())
    }
}

impl<T> Check for Option<T> {
    type Value = T;

    fn passed(self) -> Self {
        self
    }
}

/// Repeats `check` until it passes: `eventually("the label moves", async || … == 2).await`.
pub async fn eventually<C: Check>(what: &str, mut check: impl AsyncFnMut() -> C) -> C::Value {
    let deadline = Instant::now() + DEADLINE;
    loop {
        if let Some(value) = within_deadline(what, check()).await.passed() {
            return value;
        }
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}

/// Fails the test instead of hanging it.
pub async fn within_deadline<T>(what: &str, future: impl Future<Output = T>) -> T {
    tokio::time::timeout(DEADLINE, future).await.unwrap_or_else(|_| panic!("gave up waiting until {what}"))
}
