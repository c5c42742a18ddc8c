//! One model call, as it is recorded.

use std::time::Duration;

use chrono::{TimeDelta, Utc};
use cuebook_proto::convert::timestamp;
use cuebook_proto::v1;
use uuid::Uuid;

use crate::Prompt;
use crate::recorder::Record;

/// The numbers of one request to a model, for [`Client::record`](crate::Client::record).
///
/// Its id and time are fixed here, so however often it is sent, it counts once.
#[derive(Debug, Clone)]
#[must_use = "a call is stored only once it is given to `Client::record`"]
pub struct Call {
    id: Uuid,
    message: v1::Call,
}

impl Call {
    /// A call with `prompt` that has just ended, after `latency`.
    ///
    /// The version, the experiment and its subject are taken from the prompt. A fallback is no
    /// version, so its calls are dropped.
    pub fn new(prompt: &Prompt, latency: Duration) -> Self {
        let (id, now) = (Uuid::now_v7(), Utc::now());
        let began = TimeDelta::from_std(latency).ok().and_then(|latency| now.checked_sub_signed(latency));
        let message = v1::Call {
            id: id.to_string(),
            prompt: prompt.id().map(|id| id.to_string()).unwrap_or_default(),
            time: Some(timestamp(began.unwrap_or(now))),
            latency_ms: Some(latency.as_secs_f64() * 1000.0),
            experiment_id: prompt.experiment_id().map(|id| id.to_string()).unwrap_or_default(),
            subject: prompt.subject().unwrap_or_default().to_owned(),
            ..v1::Call::default()
        };
        Self { id, message }
    }

    /// The call's id, to [score](crate::Client::score) it by.
    pub fn id(&self) -> Uuid {
        self.id
    }

    /// The model that answered.
    pub fn model(mut self, model: impl Into<String>) -> Self {
        self.message.model = model.into();
        self
    }

    /// Who served the model, such as `azure`.
    pub fn provider(mut self, provider: impl Into<String>) -> Self {
        self.message.provider = provider.into();
        self
    }

    /// The tokens sent, cached ones included, and the tokens received.
    pub fn tokens(mut self, input: u32, output: u32) -> Self {
        self.message.input_tokens = Some(input.into());
        self.message.output_tokens = Some(output.into());
        self
    }

    /// How many of the input tokens the provider read from its cache.
    pub fn cached_tokens(mut self, cached: u32) -> Self {
        self.message.cached_input_tokens = Some(cached.into());
        self
    }

    /// What it cost. By default, the registry works that out from the tokens and the model's price.
    pub fn cost_usd(mut self, cost: f64) -> Self {
        self.message.cost_usd = Some(cost);
        self
    }

    /// The provider's HTTP status. From 400 up, the call counts as failed.
    pub fn status_code(mut self, code: u16) -> Self {
        self.message.status_code = code.into();
        self
    }

    /// Whether the call failed, whatever its status.
    pub fn failed(mut self, failed: bool) -> Self {
        self.message.error = failed;
        self
    }

    /// The trace that the call belongs to.
    pub fn trace_id(mut self, id: impl Into<String>) -> Self {
        self.message.trace_id = id.into();
        self
    }

    pub(crate) fn into_record(self) -> Option<Record> {
        (!self.message.prompt.is_empty()).then_some(Record::Call(self.message))
    }
}
