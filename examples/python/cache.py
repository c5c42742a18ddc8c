"""A prompt cache that the change feed keeps right. It is safe to share between threads."""

import random
import threading
import time
import unicodedata

import grpc
from cuebook.v1.feed_pb2 import WatchRequest, WatchResponse
from cuebook.v1.feed_pb2_grpc import FeedServiceStub
from cuebook.v1.prompt_pb2 import PromptRef, PromptVersion
from cuebook.v1.resolver_pb2 import ResolveRequest, ResolveResponse
from cuebook.v1.resolver_pb2_grpc import ResolverServiceStub

# The server sends something every 5 seconds, so a longer silence is a dead connection.
SILENCE_SECONDS = 12


class PromptCache:
    def __init__(self, channel: grpc.Channel, auth: list[tuple[str, str]]) -> None:
        self._resolver = ResolverServiceStub(channel)
        self._feed = FeedServiceStub(channel)
        self._auth = auth
        self._lock = threading.Lock()
        self._entries: dict[str, dict[str, ResolveResponse]] = {}
        self._changed: dict[str, int] = {}  # The revision of each name's last event.
        self._cursor = WatchRequest()
        self._epoch = 0  # Counts new streams and resets, which void the loads in flight.
        self._in_touch = False
        threading.Thread(target=self._follow, daemon=True).start()

    def get(self, name: str, label: str = "production") -> tuple[PromptVersion, bool]:
        """The version, and whether it may be out of date. Raises grpc.RpcError, as for NOT_FOUND."""
        name = unicodedata.normalize("NFC", name.strip())  # As events spell it.
        with self._lock:
            if held := self._entries.get(name, {}).get(label):
                return held.prompt, not self._in_touch
            epoch, floor = self._epoch, max(self._cursor.after_revision, self._changed.get(name, 0))
        # Without min_revision, a lagging replica could answer with text whose event has passed.
        request = ResolveRequest(ref=PromptRef(name=name, label=label), min_revision=floor)
        reply: ResolveResponse = self._resolver.Resolve(request, metadata=self._auth, timeout=10)
        with self._lock:
            if epoch == self._epoch and reply.revision >= self._changed.get(name, 0) and not reply.stale:
                self._entries.setdefault(name, {})[label] = reply
        return reply.prompt, reply.stale

    def _follow(self) -> None:
        while True:
            stream = self._feed.Watch(self._cursor, metadata=self._auth)
            is_first = True
            try:
                while True:
                    deadline = threading.Timer(SILENCE_SECONDS, stream.cancel)
                    deadline.daemon = True
                    deadline.start()
                    try:
                        self._apply(next(stream), is_first)
                    finally:
                        deadline.cancel()
                    is_first = False
            except (grpc.RpcError, StopIteration):
                with self._lock:
                    self._in_touch = False
                    if stream.code() == grpc.StatusCode.UNAUTHENTICATED:
                        self._entries.clear()
            time.sleep(random.uniform(0.2, 1))

    def _apply(self, message: WatchResponse, is_first: bool) -> None:
        with self._lock:
            if message.reset or not self._cursor.HasField("after_revision"):
                self._entries.clear()
                self._changed.clear()
                self._epoch += 1
            elif is_first:
                # The token vouches for history up to the cursor. A restore may have undone the rest.
                for name, labels in list(self._entries.items()):
                    if any(held.revision > self._cursor.after_revision for held in labels.values()):
                        del self._entries[name]
                self._changed.clear()
                self._epoch += 1
            for event in message.events:  # Of whatever type.
                self._changed[event.name] = event.revision
                self._entries.pop(event.name, None)
            self._cursor = WatchRequest(
                after_revision=message.revision, after_revision_token=message.revision_token
            )
            self._in_touch = self._in_touch or message.revision >= message.head_revision
