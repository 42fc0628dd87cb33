"""The file in which a server tells workers on a shared file system its address and token."""

import json
import tempfile
from pathlib import Path


def write(path: Path, address: str, token: str) -> None:
    """Whole or not at all, and readable by its owner only."""
    with tempfile.NamedTemporaryFile("w", dir=path.parent, prefix=f".{path.name}.", delete=False) as file:
        json.dump({"address": address, "token": token}, file)
    Path(file.name).replace(path)


def read(path: Path) -> tuple[str, str] | None:
    """The address and the token, or None if there is no file yet."""
    try:
        fields = json.loads(path.read_bytes())
        return str(fields["address"]), str(fields["token"])
    except FileNotFoundError:
        return None
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, LookupError, TypeError):
        raise ValueError(f"{path} is not an asktell connection file; name another") from None
