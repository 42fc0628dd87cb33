"""Which failures are alike. The server counts them so, and a worker uses it to notice a new kind."""

import functools
import re

# A word with a digit in it, unless it is a name like x1, H2O or float64. Also a temporary file's name.
_VARYING = re.compile(r"(?<![\w.])(?:(?![A-Za-z_]+\d\d?[A-Za-z_]*\b)[-+.\w]*\d(?:[-+.\w]*\w)?|tmp[.\w]{6,})")


def headline(message: str) -> str:
    return message.strip().partition("\n")[0][:200]


@functools.lru_cache(maxsize=1024)
def failure_kind(line: str) -> str:
    """A headline with # for each number after its first colon: `exit code 3: collapsed at span #`."""
    cause, colon, detail = line.partition(": ")
    return cause + colon + _VARYING.sub("#", detail)


def count_failure(counts: dict[str, int], line: str, most_kinds: int, others: str) -> None:
    """A kind goes by its headline for as long as all of its failures have the same one."""
    if line not in counts:
        kind = failure_kind(line)
        if alike := next((known for known in counts if failure_kind(known) == kind), None):
            counts[line := kind] = counts.pop(alike) + counts.get(kind, 0)
        elif len(counts) >= most_kinds:
            line = others
    counts[line] = counts.get(line, 0) + 1
