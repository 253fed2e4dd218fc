"""Users' text, as terminals, pages and pictures show it."""

#: Invisible or blank, but part of ordinary spelling: joiners and no-break spaces.
_HARMLESS = "\u200c\u200d\u00a0\u202f\u3000"


def printable(text: str) -> str:
    """One line, with control and direction characters spelt out so that nothing acts on them."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() or c in _HARMLESS else ascii(c)[1:-1] for c in text)
