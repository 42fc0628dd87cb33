"""One spelling for an accented letter, which is one character or two, depending on who typed it."""

import unicodedata


def composed(text: str) -> str:
    return unicodedata.normalize("NFC", text)
