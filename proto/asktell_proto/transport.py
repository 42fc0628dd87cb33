"""Settings on which clients and the server must agree."""

DEFAULT_ADDRESS = "127.0.0.1:7420"
ADDRESS_VARIABLE = "ASKTELL_SERVER"
TOKEN_VARIABLE = "ASKTELL_TOKEN"

MAX_REQUEST_BYTES = 64 << 20
MAX_MESSAGE_CHARACTERS = 4_000

# Pings find a machine that died without closing its connections, and keep firewalls from dropping quiet ones.
_KEEPALIVE = [
    ("grpc.keepalive_time_ms", 30_000),
    ("grpc.keepalive_timeout_ms", 20_000),
    ("grpc.http2.ping_timeout_ms", 20_000),  # newer releases of gRPC wait for this one instead
    ("grpc.keepalive_permit_without_calls", 1),
    ("grpc.http2.max_pings_without_data", 0),
]

SERVER_OPTIONS = [
    *_KEEPALIVE,
    ("grpc.http2.min_ping_interval_without_data_ms", 5_000),
    ("grpc.so_reuseport", 0),  # or a second server would share the port silently
    ("grpc.max_receive_message_length", MAX_REQUEST_BYTES),
    # Thousands of workers come back at once after a restart.
    ("grpc.server.max_pending_requests", 50_000),
    ("grpc.server.max_pending_requests_hard_limit", 100_000),
]

CHANNEL_OPTIONS = [
    *_KEEPALIVE,
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 2_000),
    ("grpc.enable_http_proxy", 0),  # a cluster's http_proxy is meant for the internet, not for its own nodes
    ("grpc.use_local_subchannel_pool", 1),
]
