"""Checks that the JSON in the first argument is a chat request by the `openai` package's own types."""

import json
import sys
from collections.abc import Iterator

from openai.types.chat.completion_create_params import CompletionCreateParamsNonStreaming
from pydantic import TypeAdapter


def plain(value: object) -> object:
    """Pydantic checks an `Iterable` field only as it is read, so read them all."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | Iterator):
        return [plain(item) for item in value]
    return value


def main() -> None:
    body = json.loads(sys.argv[1])
    adapter = TypeAdapter(CompletionCreateParamsNonStreaming)
    known = plain(adapter.validate_python(body, strict=True))
    # Validation drops the keys that the types don't have.
    if known != body:
        sys.exit(f"the body has fields that OpenAI doesn't know; it knows only {json.dumps(known)}")


if __name__ == "__main__":
    main()
