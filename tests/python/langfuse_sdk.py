"""Drives Langfuse's Python SDK: langfuse_sdk.py SERVER_URL SIDECAR_URL, with CUEBOOK_API_KEY set."""

import os
import sys
import time
import uuid
from collections.abc import Callable

from langfuse import Langfuse
from langfuse.api.core import ApiError
from opentelemetry.exporter.otlp.proto.http.trace_exporter import OTLPSpanExporter
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import BatchSpanProcessor
from opentelemetry.sdk.trace.export.in_memory_span_exporter import InMemorySpanExporter

NAME = "team/a b+c"


def connect(url: str, key: str) -> Langfuse:
    assert url.startswith("http://127.0.0.1:")
    # The SDK keeps one client for each public key, which Cuebook ignores.
    public_key = str(uuid.uuid4())
    return Langfuse(
        base_url=url, public_key=public_key, secret_key=key, timeout=60, tracer_provider=TracerProvider()
    )


def status_of(call: Callable[[], object]) -> int | None:
    try:
        call()
    except ApiError as error:
        return error.status_code
    return None


def write(langfuse: Langfuse) -> None:
    first = langfuse.create_prompt(
        name=NAME,
        prompt="Hi {{who}}",
        labels=["production"],
        tags=["z", "a"],
        config={"seed": 9007199254740993},
        commit_message="first",
    )
    assert (first.version, first.labels, first.commit_message) == (1, ["production", "latest"], "first")
    langfuse.create_prompt(name=NAME, prompt="Hello {{who}}")
    updated = langfuse.update_prompt(name=NAME, version=2, new_labels=["staging"])
    assert updated.labels == ["staging", "latest"]
    langfuse.create_prompt(
        name="chat",
        type="chat",
        labels=["production"],
        prompt=[
            {"role": "system", "content": f"@@@langfusePrompt:name={NAME}|label=production@@@!"},
            {"type": "placeholder", "name": "history"},
        ],
    )


def read(langfuse: Langfuse) -> None:
    assert langfuse.auth_check()
    chat = langfuse.get_prompt("chat", type="chat", cache_ttl_seconds=0)
    history = [{"role": "user", "content": "Earlier"}]
    assert chat.compile(who="Ada", history=history) == [{"role": "system", "content": "Hi Ada!"}, *history]

    text = langfuse.get_prompt(NAME, cache_ttl_seconds=0)
    assert (text.compile(who="Ada"), text.config, text.tags) == (
        "Hi Ada",
        {"seed": 9007199254740993},
        ["z", "a"],
    )
    assert langfuse.get_prompt(NAME, label="staging", cache_ttl_seconds=0).version == 2
    assert langfuse.get_prompt(NAME, version=1, cache_ttl_seconds=0).prompt == "Hi {{who}}"
    assert status_of(lambda: langfuse.get_prompt("missing", cache_ttl_seconds=0)) == 404
    assert langfuse.get_prompt("missing", fallback="Hi", cache_ttl_seconds=0).is_fallback

    listed = langfuse.api.prompts.list(tag="a")
    assert [(item.name, item.versions) for item in listed.data] == [(NAME, [1, 2])]

    langfuse.start_observation(name="answer", as_type="generation", prompt=text, model="small").end()
    langfuse.flush()


def trace_to_both(url: str, key: str) -> None:
    """The set-up in docs/langfuse.md, with an exporter into memory in place of the one to Langfuse."""
    provider, to_langfuse = TracerProvider(), InMemorySpanExporter()
    to_cuebook = OTLPSpanExporter(f"{url}/v1/traces", headers={"authorization": f"Bearer {key}"})
    provider.add_span_processor(BatchSpanProcessor(to_cuebook))
    langfuse = Langfuse(
        base_url=url, public_key="both", secret_key=key, tracer_provider=provider, span_exporter=to_langfuse
    )
    langfuse.start_observation(name="answer", as_type="generation", prompt=langfuse.get_prompt(NAME)).end()
    provider.force_flush()
    assert [span.name for span in to_langfuse.get_finished_spans()] == ["answer"]


def delete(langfuse: Langfuse) -> None:
    prompts = langfuse.api.prompts
    assert status_of(lambda: prompts.delete(NAME)) == 400
    prompts.delete("chat")
    prompts.delete(NAME, label="staging")
    assert [(item.name, item.versions) for item in prompts.list().data] == [(NAME, [1])]


def catch_up(langfuse: Langfuse) -> None:
    """Waits until the sidecar has heard of the last write."""
    while status_of(lambda: langfuse.api.prompts.get("chat")) == 404:
        time.sleep(0.02)


def main() -> None:
    server, sidecar = (connect(url, os.environ["CUEBOOK_API_KEY"]) for url in sys.argv[1:])
    assert status_of(connect(sys.argv[1], "wrong").auth_check) == 401
    write(server)
    read(server)
    catch_up(sidecar)
    read(sidecar)
    trace_to_both(sys.argv[1], os.environ["CUEBOOK_API_KEY"])
    delete(server)
    print("every check passed")


if __name__ == "__main__":
    main()
