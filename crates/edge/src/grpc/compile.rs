//! Compiling on a server, where a template that does much work must not hold up other requests.

use std::sync::LazyLock;
use std::time::Duration;

use cuebook_admission::Room;
use cuebook_core::answer::Prepared;
use cuebook_core::compile::{Arguments, Compiled};
use cuebook_core::{Limits, Result};
use uuid::Uuid;

/// A thirty-second of the budget. Nearly every template needs less, and is spared the change of threads.
const QUICK_SHARE: usize = 32;
const PATIENCE: Duration = Duration::from_secs(5);

static LONG_RUNS: LazyLock<Room> = LazyLock::new(|| Room::new("places for templates that do much work", 4));

pub(super) async fn compile(
    prompt: &Prepared,
    arguments: &Arguments,
    limits: &Limits,
    tenant: Uuid,
) -> Result<Compiled> {
    if prompt.version.definition.logic.is_none() {
        return prompt.compile(arguments, limits);
    }
    let mut quick = limits.clone();
    quick.logic_units /= QUICK_SHARE;
    match prompt.compile(arguments, &quick) {
        Err(error) if error.reason() == "LIMIT_EXCEEDED" => {
            let _place = LONG_RUNS.wait(tenant, 1, PATIENCE).await?;
            tokio::task::block_in_place(|| prompt.compile(arguments, limits))
        }
        outcome => outcome,
    }
}
