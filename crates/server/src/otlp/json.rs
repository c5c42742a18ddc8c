//! OTLP's JSON encoding, as far as calls need it.
//!
//! Exporters differ in what the specification leaves open: 64-bit integers as strings or numbers, enums as
//! numbers or names, and null for a default. Message text, events and links are skipped unread.

use cuebook_proto::codec::MAX_ITEMS;
use opentelemetry_proto::tonic::common::v1::any_value::Value;
use opentelemetry_proto::tonic::common::v1::{AnyValue, KeyValue};
use opentelemetry_proto::tonic::trace::v1::status::StatusCode;
use opentelemetry_proto::tonic::trace::v1::{Span, Status};
use serde::Deserialize;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct JsonRequest {
    resource_spans: Option<Vec<JsonResource>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct JsonResource {
    scope_spans: Option<Vec<JsonScope>>,
}

#[derive(Deserialize)]
struct JsonScope {
    spans: Option<Vec<JsonSpan>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct JsonSpan {
    trace_id: Option<String>,
    span_id: Option<String>,
    start_time_unix_nano: Option<Number>,
    end_time_unix_nano: Option<Number>,
    attributes: Option<Vec<JsonAttribute>>,
    status: Option<JsonStatus>,
}

#[derive(Deserialize)]
struct JsonStatus {
    code: Option<Number>,
}

#[derive(Deserialize)]
struct JsonAttribute {
    key: Option<String>,
    value: Option<JsonValue>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct JsonValue {
    string_value: Option<String>,
    int_value: Option<Number>,
    double_value: Option<Number>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "a number, or a string that holds one")]
enum Number {
    Whole(i64),
    Fraction(f64),
    Text(String),
}

impl Number {
    /// What is no time at all becomes one too late to be accepted, which refuses that span alone.
    fn nanos(self) -> u64 {
        match self {
            Self::Whole(nanos) => nanos.try_into().unwrap_or(u64::MAX),
            Self::Fraction(nanos) => nanos as u64,
            Self::Text(nanos) => nanos.parse().unwrap_or(u64::MAX),
        }
    }

    fn value(self) -> Value {
        match self {
            Self::Whole(number) => Value::IntValue(number),
            Self::Fraction(number) => Value::DoubleValue(number),
            Self::Text(text) => Value::StringValue(text),
        }
    }
}

impl From<JsonAttribute> for KeyValue {
    fn from(JsonAttribute { key, value }: JsonAttribute) -> Self {
        let value = value.and_then(|value| {
            let number = value.int_value.or(value.double_value).map(Number::value);
            value.string_value.map(Value::StringValue).or(number)
        });
        Self { key: key.unwrap_or_default(), value: Some(AnyValue { value }), ..Self::default() }
    }
}

impl From<JsonSpan> for Span {
    fn from(span: JsonSpan) -> Self {
        let id = |text: Option<String>| text.and_then(|text| hex::decode(text).ok()).unwrap_or_default();
        let failed = match span.status.and_then(|status| status.code) {
            Some(Number::Whole(code)) => code == StatusCode::Error as i64,
            Some(Number::Text(name)) => name == StatusCode::Error.as_str_name(),
            _ => false,
        };
        Self {
            trace_id: id(span.trace_id),
            span_id: id(span.span_id),
            start_time_unix_nano: span.start_time_unix_nano.map_or(0, Number::nanos),
            end_time_unix_nano: span.end_time_unix_nano.map_or(0, Number::nanos),
            attributes: span.attributes.into_iter().flatten().map(Into::into).collect(),
            status: failed.then(|| Status { code: StatusCode::Error.into(), ..Status::default() }),
            ..Self::default()
        }
    }
}

/// The spans of an `ExportTraceServiceRequest`.
pub(super) fn spans(body: &[u8]) -> serde_json::Result<impl Iterator<Item = Span> + use<>> {
    // An empty object takes three bytes here and hundreds once parsed. No real export comes near this many.
    if body.iter().filter(|&&byte| byte == b'{').count() > MAX_ITEMS {
        return Err(serde::de::Error::custom(format!("it has more than the limit of {MAX_ITEMS} objects")));
    }
    let request: JsonRequest = serde_json::from_slice(body.strip_prefix(b"\xef\xbb\xbf").unwrap_or(body))?;
    let scopes = request.resource_spans.into_iter().flatten().filter_map(|resource| resource.scope_spans);
    Ok(scopes.flatten().filter_map(|scope| scope.spans).flatten().map(Into::into))
}
