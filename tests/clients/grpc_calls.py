"""Makes gRPC calls whose messages are text, and prints how each went.

Usage: grpc_calls.py ADDRESS [CERTIFICATE], with a JSON list of calls on standard input.
With a certificate to trust, it speaks TLS.
"""

import itertools
import json
import sys
from pathlib import Path
from typing import Any

import grpc
from google.protobuf.wrappers_pb2 import StringValue


def make(channel: grpc.Channel, wanted: dict[str, Any]) -> dict[str, Any]:
    # On the wire, a unary method is a streaming one with one message each way.
    method = channel.stream_stream(
        "/test.Stage/" + wanted["method"],
        request_serializer=StringValue.SerializeToString,
        response_deserializer=StringValue.FromString,
    )
    metadata = wanted.get("metadata", {}).items()
    call = method(
        iter([StringValue(value=text) for text in wanted.get("send", [""])]),
        timeout=wanted.get("timeout"),
        metadata=[(key, text.encode() if key.endswith("-bin") else text) for key, text in metadata],
        compression=grpc.Compression[wanted.get("compression", "NoCompression")],
    )
    replies = []
    try:
        for reply in itertools.islice(call, wanted.get("take")):
            replies.append(reply.value)
    except grpc.RpcError:
        pass
    call.cancel()
    return {
        "replies": replies,
        "code": call.code().name,
        "message": call.details(),
        "metadata": {
            key: value.decode() if isinstance(value, bytes) else value
            for key, value in call.initial_metadata() or ()
        },
    }


def connect(address: str, certificate: str | None = None) -> grpc.Channel:
    options = [("grpc.enable_http_proxy", 0)]
    if certificate is None:
        return grpc.insecure_channel(address, options=options)
    trust = grpc.ssl_channel_credentials(Path(certificate).read_bytes())
    return grpc.secure_channel(address, trust, options=options)


with connect(*sys.argv[1:]) as channel:
    json.dump([make(channel, wanted) for wanted in json.load(sys.stdin)], sys.stdout)
