"""Sends generated spans with a real SDK: one call of `p@1` that works, one that fails, and their parent.

Usage: send_spans.py grpc|http|langfuse URL TEXT, with CUEBOOK_API_KEY set. TEXT stands for message text.
"""

import contextlib
import os
import sys

import grpc
from opentelemetry.exporter.otlp.proto.grpc.trace_exporter import OTLPSpanExporter as GrpcExporter
from opentelemetry.exporter.otlp.proto.http import Compression
from opentelemetry.exporter.otlp.proto.http.trace_exporter import OTLPSpanExporter as HttpExporter
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import BatchSpanProcessor, SpanExporter


def send_with_opentelemetry(exporter: SpanExporter, text: str) -> None:
    provider = TracerProvider()
    provider.add_span_processor(BatchSpanProcessor(exporter))
    tracer = provider.get_tracer("example")
    with tracer.start_as_current_span("request"):
        with tracer.start_as_current_span("chat small") as span:
            span.set_attribute("cuebook.prompt", "p@1")
            span.set_attribute("gen_ai.request.model", "small")
            span.set_attribute("gen_ai.response.model", "small-2027")
            span.set_attribute("gen_ai.usage.input_tokens", 1000)
            span.set_attribute("gen_ai.usage.output_tokens", 100)
            span.set_attribute("gen_ai.input.messages", text)
        with contextlib.suppress(TimeoutError), tracer.start_as_current_span("chat small") as span:
            span.set_attribute("cuebook.prompt", "p@latest")
            raise TimeoutError(text)
    provider.shutdown()


def send_with_langfuse(url: str, key: str, text: str) -> None:
    # Imported here, since it takes seconds.
    from langfuse import Langfuse
    from langfuse.api import Prompt_Text
    from langfuse.model import TextPromptClient

    langfuse = Langfuse(public_key="unused", secret_key=key, base_url=url)
    prompt = TextPromptClient(Prompt_Text(name="p", version=1, prompt=text, config={}, labels=[], tags=[]))
    with langfuse.start_as_current_observation(name="request", input=text) as request:
        request.start_observation(
            name="answer",
            as_type="generation",
            prompt=prompt,
            model="small",
            output=text,
            usage_details={"input": 1000, "output": 100},
        ).end()
        request.start_observation(
            name="answer", as_type="generation", prompt=prompt, level="ERROR", status_message=text
        ).end()
    langfuse.shutdown()


def main() -> None:
    how, url, text = sys.argv[1:]
    key = os.environ["CUEBOOK_API_KEY"]
    headers = {"authorization": f"Bearer {key}"}
    if how == "grpc":
        send_with_opentelemetry(GrpcExporter(url, headers=headers, compression=grpc.Compression.Gzip), text)
    elif how == "http":
        exporter = HttpExporter(f"{url}/v1/traces", headers=headers, compression=Compression.Gzip)
        send_with_opentelemetry(exporter, text)
    else:
        send_with_langfuse(url, key, text)


if __name__ == "__main__":
    main()
