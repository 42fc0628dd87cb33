"""Where gRPC's own TLS library, BoringSSL, differs from the system's."""

import base64
import contextlib
import os
import re
import ssl
from pathlib import Path

USABLE_KEYS = "gRPC takes only RSA keys, and EC keys on P-256 or P-384"
# Their object identifiers in DER. In a certificate, these name nothing but its own public key.
_KEY_KINDS = ("06092a864886f70d010101", "06082a8648ce3d030107", "06052b81040022")


def has_unusable_key(pem: bytes) -> bool:
    """Whether the first certificate has a key, such as Ed25519 or P-521, with which every handshake fails."""
    found = re.search(rb"-----BEGIN CERTIFICATE-----(.*?)-----", pem, re.DOTALL)
    with contextlib.suppress(ValueError):
        if found:
            certificate = base64.b64decode(found[1])
            return not any(bytes.fromhex(kind) in certificate for kind in _KEY_KINDS)
    return False


def system_authorities() -> bytes | None:
    """As PEM. None leaves it to gRPC, which reads its own variable, or else the list that it ships with."""
    if os.environ.get("GRPC_DEFAULT_SSL_ROOTS_FILE_PATH"):
        return None
    paths = ssl.get_default_verify_paths()
    files = [Path(paths.cafile)] if paths.cafile else []
    files += Path(paths.capath).glob("[0-9a-f]" * 8 + ".[0-9]") if paths.capath else []
    found = []
    for file in files:
        with contextlib.suppress(OSError):
            found.append(file.read_bytes())
    return b"\n".join(found) or None
