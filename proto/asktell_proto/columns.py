"""Between NumPy arrays and repeated fields."""

from collections.abc import Sequence

import numpy as np
from google.protobuf.message import Message
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# Below this many numbers, going through a list is the quickest way in either direction.
_SHORT = 48


def read_doubles(field: Sequence[float]) -> Floats:
    return np.array(field[:] if len(field) < _SHORT else field, np.float64)


def write_doubles(message: Message, field: str, numbers: Floats) -> None:
    """Append to a repeated field, in row-major order."""
    if numbers.size < _SHORT:
        getattr(message, field).extend(numbers.ravel().tolist())
        return
    # A packed field is a tag, a length and the raw little-endian numbers, which parse with one copy.
    raw = numbers.astype("<f8", copy=False).tobytes()
    tag = message.DESCRIPTOR.fields_by_name[field].number << 3 | 2
    message.MergeFromString(_varint(tag) + _varint(len(raw)) + raw)


def _varint(number: int) -> bytes:
    digits = bytearray()
    while number > 0x7F:
        digits.append(number & 0x7F | 0x80)
        number >>= 7
    return bytes([*digits, number])
