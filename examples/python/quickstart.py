"""Saves a prompt, resolves it, compiles it and records a call."""

import time
import uuid

from cuebook.v1.authoring_pb2 import CreateVersionRequest, CreateVersionResponse
from cuebook.v1.authoring_pb2_grpc import AuthoringServiceStub
from cuebook.v1.comparison_pb2 import Call, RecordCallsRequest, RecordCallsResponse
from cuebook.v1.comparison_pb2_grpc import ComparisonServiceStub
from cuebook.v1.prompt_pb2 import PromptRef
from cuebook.v1.resolver_pb2 import CompileRequest, CompileResponse, ResolveRequest, ResolveResponse
from cuebook.v1.resolver_pb2_grpc import ResolverServiceStub

from connection import AUTH, connect

channel = connect()
resolver = ResolverServiceStub(channel)
ref = PromptRef(name="examples/hello", label="production")

create = CreateVersionRequest(name=ref.name, text="Hello {{who}}!", labels=["production"])
created: CreateVersionResponse = AuthoringServiceStub(channel).CreateVersion(
    create, metadata=AUTH, timeout=30
)

# With min_revision, any replica or sidecar answers with that write or a later one.
resolve = ResolveRequest(ref=ref, min_revision=created.revision)
resolved: ResolveResponse = resolver.Resolve(resolve, metadata=AUTH, timeout=30)
print(f"version {resolved.prompt.version}: {resolved.prompt.text}")

fill = CompileRequest(ref=ref, variables={"who": "Ada"}, min_revision=created.revision)
compiled: CompileResponse = resolver.Compile(fill, metadata=AUTH, timeout=30)

began = time.monotonic()
print(f"compiled: {compiled.text}")  # Your model call goes here.
latency_ms = (time.monotonic() - began) * 1000

# The id makes a retry harmless.
calls = RecordCallsRequest(
    calls=[Call(id=str(uuid.uuid4()), prompt=compiled.version_id, latency_ms=latency_ms)]
)
recorded: RecordCallsResponse = ComparisonServiceStub(channel).RecordCalls(calls, metadata=AUTH, timeout=30)
print(f"recorded: {recorded.recorded_count}")
