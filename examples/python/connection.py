"""The channel and the key, from CUEBOOK_URL and CUEBOOK_API_KEY."""

import os
from urllib.parse import urlsplit

import grpc

AUTH = [("authorization", f"Bearer {os.environ['CUEBOOK_API_KEY']}")]


def connect() -> grpc.Channel:
    url = urlsplit(os.environ.get("CUEBOOK_URL", "http://127.0.0.1:50051"))
    # By default gRPC waits up to two minutes between attempts.
    options = [("grpc.max_reconnect_backoff_ms", 2000)]
    if url.scheme == "https":
        return grpc.secure_channel(url.netloc, grpc.ssl_channel_credentials(), options)
    return grpc.insecure_channel(url.netloc, options)
