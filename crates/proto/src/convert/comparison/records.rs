//! Recording and listing calls and scores.

use cuebook_core::calls::{
    CallFilter, CallsReceipt, Facts, NewCall, NewScore, RecordedCall, Refusal, Score, ScoreTarget,
    ScoresReceipt, Usage,
};
use cuebook_core::limits::PAGE_BYTES;
use cuebook_core::page::PageRequest;
use cuebook_core::reference::parse_id;
use cuebook_core::{Error, PromptRef, Result};

use super::parse_window;
use crate::convert::{
    non_empty, parse, parse_optional_time, parse_ref, parse_version, required, string_or_empty, timestamp,
};
use crate::v1;

fn parse_reference(short: &str, structured: Option<v1::PromptRef>) -> Result<PromptRef> {
    match (short, structured) {
        ("", None) => Err(Error::invalid("prompt", "is required, unless ref is given")),
        ("", structured) => parse_ref("ref", structured),
        (short, None) => parse("prompt", short),
        (_, Some(_)) => Err(Error::invalid("ref", "give prompt or ref, not both")),
    }
}

impl TryFrom<v1::Call> for NewCall {
    type Error = Error;

    fn try_from(call: v1::Call) -> Result<Self> {
        let experiment_id = non_empty(call.experiment_id).map(|id| parse_id("experiment_id", &id));
        Ok(Self {
            reference: parse_reference(&call.prompt, call.r#ref)?,
            time: parse_optional_time("time", call.time)?,
            requested_model: None,
            facts: Facts {
                id: call.id,
                latency_ms: call.latency_ms,
                error: call.error,
                status_code: (call.status_code != 0).then_some(call.status_code),
                model: non_empty(call.model),
                provider: non_empty(call.provider),
                usage: Usage {
                    input_tokens: call.input_tokens,
                    output_tokens: call.output_tokens,
                    cached_input_tokens: call.cached_input_tokens,
                },
                cost_usd: call.cost_usd,
                trace_id: non_empty(call.trace_id),
                experiment_id: experiment_id.transpose()?,
                subject: non_empty(call.subject),
            },
        })
    }
}

impl TryFrom<v1::Score> for NewScore {
    type Error = Error;

    fn try_from(score: v1::Score) -> Result<Self> {
        let target = match (non_empty(score.call_id), score.prompt.is_empty() && score.r#ref.is_none()) {
            (Some(id), true) => ScoreTarget::Call(id),
            (None, false) => ScoreTarget::Version(parse_reference(&score.prompt, score.r#ref)?),
            _ => return Err(Error::invalid("call_id", "give exactly one of call_id, prompt and ref")),
        };
        Ok(Self {
            target,
            time: parse_optional_time("time", score.time)?,
            score: Score { name: score.name, id: score.id, value: required("value", score.value)? },
        })
    }
}

/// A request holds far fewer than 2^31 records.
fn count(records: usize) -> i32 {
    records.try_into().unwrap_or(i32::MAX)
}

/// As many as fit in a reply.
fn refusals(refusals: &[Refusal]) -> Vec<v1::Refusal> {
    let mut bytes = 0;
    let refusals = refusals.iter().map(|Refusal { index, error }| v1::Refusal {
        index: count(*index),
        reason: error.reason().to_owned(),
        message: error.message().to_owned(),
    });
    let fits = |refusal: &v1::Refusal| {
        bytes += prost::Message::encoded_len(refusal) + 8;
        bytes <= PAGE_BYTES
    };
    refusals.take_while(fits).collect()
}

impl From<&CallsReceipt> for v1::RecordCallsResponse {
    fn from(receipt: &CallsReceipt) -> Self {
        Self {
            recorded_count: count(receipt.recorded),
            duplicate_count: count(receipt.duplicates),
            unlinked_count: count(receipt.unlinked),
            refused_count: count(receipt.refusals.len()),
            refusals: refusals(&receipt.refusals),
        }
    }
}

impl From<&ScoresReceipt> for v1::RecordScoresResponse {
    fn from(receipt: &ScoresReceipt) -> Self {
        Self {
            recorded_count: count(receipt.recorded),
            waiting_count: count(receipt.waiting),
            refused_count: count(receipt.refusals.len()),
            refusals: refusals(&receipt.refusals),
        }
    }
}

impl TryFrom<v1::ListCallsRequest> for (CallFilter, PageRequest) {
    type Error = Error;

    fn try_from(request: v1::ListCallsRequest) -> Result<Self> {
        if request.unlinked && (!request.name.is_empty() || request.version.is_some()) {
            return Err(Error::invalid("unlinked", "such calls have no name or version; leave those out"));
        }
        let filter = CallFilter {
            name: (!request.unlinked).then(|| parse("name", &request.name)).transpose()?,
            version: request.version.map(|number| parse_version("version", number)).transpose()?,
            window: parse_window(request.since_hours, request.start_time, request.end_time)?,
            errors_only: request.errors_only,
        };
        Ok((filter, PageRequest { size: request.page_size, token: request.page_token }))
    }
}

impl From<RecordedCall> for v1::RecordedCall {
    fn from(RecordedCall { call, scores }: RecordedCall) -> Self {
        let score =
            |Score { name, id, value }| v1::Score { name, id, value: Some(value), ..Default::default() };
        let facts = call.facts;
        Self {
            version: call.link.as_ref().ok().map(|link| link.number.get()),
            scores: scores.into_iter().map(score).collect(),
            call: Some(v1::Call {
                id: facts.id,
                prompt: call.link.map_or_else(|given| given, |link| link.version_id.to_string()),
                r#ref: None,
                time: Some(timestamp(call.time)),
                latency_ms: facts.latency_ms,
                error: facts.error,
                status_code: facts.status_code.unwrap_or_default(),
                model: facts.model.unwrap_or_default(),
                provider: facts.provider.unwrap_or_default(),
                input_tokens: facts.usage.input_tokens,
                output_tokens: facts.usage.output_tokens,
                cached_input_tokens: facts.usage.cached_input_tokens,
                cost_usd: facts.cost_usd,
                trace_id: facts.trace_id.unwrap_or_default(),
                experiment_id: string_or_empty(facts.experiment_id),
                subject: facts.subject.unwrap_or_default(),
            }),
        }
    }
}

#[cfg(test)]
mod tests {
    use cuebook_core::limits::MAX_REPLY_BYTES;
    use prost::Message;

    use super::*;

    #[test]
    fn refusals_are_all_counted_but_listed_only_while_they_fit() {
        let refusal = |index| Refusal { index, error: Error::invalid("prompt", "x".repeat(600)) };
        let receipt = CallsReceipt { refusals: (0..10_000).map(refusal).collect(), ..Default::default() };
        let reply = v1::RecordCallsResponse::from(&receipt);
        assert_eq!(reply.refused_count, 10_000);
        assert!(reply.refusals.len() > 5000 && reply.encoded_len() <= MAX_REPLY_BYTES);
    }
}
