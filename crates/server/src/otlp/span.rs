//! Which spans are model calls, and what is read from them: numbers and names, never message text.

use chrono::DateTime;
use cuebook_core::calls::{Facts, NewCall, Usage};
use cuebook_core::reference::{Target, parse_id};
use cuebook_core::{Error, PromptRef, Result};
use cuebook_proto::convert::{parse, parse_version};
use opentelemetry_proto::tonic::trace::v1::Span;
use opentelemetry_proto::tonic::trace::v1::status::StatusCode;

use super::attributes::Attributes;
use super::langfuse;

const PROMPT: &str = "cuebook.prompt";
const EXPERIMENT: &str = "cuebook.experiment_id";

fn reference(attributes: &Attributes) -> Result<Option<PromptRef>> {
    if let Some(short) = attributes.text(&[PROMPT])? {
        return parse(PROMPT, &short).map(Some);
    }
    let Some(name) = attributes.text(&[langfuse::PROMPT_NAME])? else { return Ok(None) };
    let number = attributes.whole(&[langfuse::PROMPT_VERSION])?;
    let number =
        number.ok_or_else(|| Error::invalid(langfuse::PROMPT_VERSION, "is required with the name"))?;
    let name = parse(langfuse::PROMPT_NAME, &name)?;
    Ok(Some(Target::version(name, parse_version(langfuse::PROMPT_VERSION, number)?).into()))
}

fn usage(attributes: &Attributes) -> Result<Usage> {
    let tokens = |keys: &[&str]| attributes.whole(keys).map(|count| count.map(i64::from));
    let mut usage = Usage {
        input_tokens: tokens(&["gen_ai.usage.input_tokens", "gen_ai.usage.prompt_tokens"])?,
        output_tokens: tokens(&["gen_ai.usage.output_tokens", "gen_ai.usage.completion_tokens"])?,
        cached_input_tokens: tokens(&["gen_ai.usage.cache_read.input_tokens"])?,
    };
    if usage == Usage::default() {
        usage = langfuse::usage(attributes)?;
    }
    // More cached tokens than input tokens can only mean that the sender counts them apart.
    let (input, cached) = (usage.input_tokens.unwrap_or(0), usage.cached_input_tokens.unwrap_or(0));
    if (0..cached).contains(&input) {
        usage.input_tokens = Some(input.saturating_add(cached));
    }
    Ok(usage)
}

/// The call that a span describes, or None if it names no prompt.
pub(super) fn read(span: &Span) -> Result<Option<NewCall>> {
    let attributes = Attributes(span);
    let Some(reference) = reference(&attributes)? else { return Ok(None) };
    let (trace_id, span_id) = (hex_id("trace_id", &span.trace_id, 16)?, hex_id("span_id", &span.span_id, 8)?);
    let (start, end) = (span.start_time_unix_nano, span.end_time_unix_nano);
    let failed = span.status.as_ref().is_some_and(|status| status.code() == StatusCode::Error)
        || attributes.find(&["error.type"]).is_some()
        || attributes.text(&[langfuse::LEVEL])?.is_some_and(|level| level == "ERROR");
    let cost_usd = match attributes.number(&["cuebook.cost_usd", "gen_ai.usage.cost"])? {
        None => langfuse::cost(&attributes)?,
        given => given,
    };
    let facts = Facts {
        id: attributes.text(&["cuebook.call_id"])?.unwrap_or_else(|| format!("{trace_id}-{span_id}")),
        latency_ms: (start > 0 && end > 0).then(|| (i128::from(end) - i128::from(start)) as f64 / 1e6),
        error: failed,
        status_code: attributes
            .whole(&["http.response.status_code", "http.status_code"])?
            .filter(|code| *code != 0),
        model: attributes.text(&["gen_ai.response.model", langfuse::MODEL, "gen_ai.request.model"])?,
        provider: attributes.text(&["gen_ai.provider.name", "gen_ai.system"])?,
        usage: usage(&attributes)?,
        cost_usd,
        trace_id: Some(trace_id),
        experiment_id: attributes.text(&[EXPERIMENT])?.map(|id| parse_id(EXPERIMENT, &id)).transpose()?,
        subject: attributes.text(&["cuebook.subject"])?,
    };
    let time = (start > 0).then(|| DateTime::from_timestamp_nanos(start.try_into().unwrap_or(i64::MAX)));
    Ok(Some(NewCall { reference, time, requested_model: attributes.text(&["gen_ai.request.model"])?, facts }))
}

fn hex_id(field: &str, id: &[u8], bytes: usize) -> Result<String> {
    if id.len() != bytes || id.iter().all(|byte| *byte == 0) {
        return Err(Error::invalid(field, format!("must be {bytes} bytes, not all zero, and hex in JSON")));
    }
    Ok(hex::encode(id))
}
