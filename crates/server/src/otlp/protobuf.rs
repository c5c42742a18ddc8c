//! OTLP as protobuf, which gRPC and HTTP share.

use bytes::{Buf, Bytes};
use cuebook_core::{Error, Result};
use cuebook_proto::codec::refuse_flood;
use opentelemetry_proto::tonic::collector::trace::v1::{
    ExportTraceServiceRequest, ExportTraceServiceResponse,
};
use opentelemetry_proto::tonic::trace::v1::Span;
use prost::Message;
use tonic::Status;
use tonic::codec::{Codec, DecodeBuf, Decoder};

pub(super) fn spans(body: Bytes) -> Result<impl Iterator<Item = Span>> {
    // The field numbers of `resource_spans`, `scope_spans` and `spans`.
    refuse_flood(&body, &[1, 2, 2])?;
    let request = ExportTraceServiceRequest::decode(body)
        .map_err(|error| Error::invalid("", format!("the export is malformed: {error}")))?;
    Ok(request
        .resource_spans
        .into_iter()
        .flat_map(|resource| resource.scope_spans)
        .flat_map(|scope| scope.spans))
}

/// Hands a request over as it came, so that it is decoded only once its key has been checked.
pub(super) struct Undecoded;

impl Codec for Undecoded {
    type Encode = ExportTraceServiceResponse;
    type Decode = Bytes;
    type Encoder = tonic_prost::ProstEncoder<Self::Encode>;
    type Decoder = Self;

    fn encoder(&mut self) -> Self::Encoder {
        Self::Encoder::default()
    }

    fn decoder(&mut self) -> Self {
        Self
    }
}

impl Decoder for Undecoded {
    type Item = Bytes;
    type Error = Status;

    fn decode(&mut self, buffer: &mut DecodeBuf<'_>) -> Result<Option<Bytes>, Status> {
        Ok(Some(buffer.copy_to_bytes(buffer.remaining())))
    }
}

#[cfg(test)]
mod tests {
    use opentelemetry_proto::tonic::trace::v1::{ResourceSpans, ScopeSpans};

    use super::*;

    #[test]
    fn a_flood_of_empty_spans_is_refused_before_it_is_decoded() {
        let export = |count| {
            let scope_spans = vec![ScopeSpans { spans: vec![Span::default(); count], ..Default::default() }];
            let resource_spans = vec![ResourceSpans { scope_spans, ..Default::default() }];
            spans(ExportTraceServiceRequest { resource_spans }.encode_to_vec().into()).map(Iterator::count)
        };
        assert_eq!(export(1000), Ok(1000));
        assert_eq!(export(260_000).unwrap_err().reason(), "LIMIT_EXCEEDED");
    }
}
