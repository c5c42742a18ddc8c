"""Prints a text prompt whenever it changes: python watch.py NAME"""

import sys
import time

import grpc

from cache import PromptCache
from connection import AUTH, connect

cache = PromptCache(connect(), AUTH)
shown = None
while True:
    try:
        prompt, stale = cache.get(sys.argv[1])  # From memory, except after a change.
        line = f"version {prompt.version}: {prompt.text}{' (stale)' if stale else ''}"
    except grpc.RpcError as error:
        line = "not found" if error.code() == grpc.StatusCode.NOT_FOUND else f"failed: {error.details()}"
    if line != shown:
        print(line, flush=True)
        shown = line
    time.sleep(0.2)
