"""Users' text on its way to a terminal."""


def printable(text: object) -> str:
    """With control characters made visible, so that they cannot drive the terminal."""
    return "".join(
        c if c.isprintable() or c == "\n" else c.encode("unicode_escape").decode() for c in str(text)
    )
