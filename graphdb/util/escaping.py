"""Users' text in HTML, SVG and terminals. It stays text."""

import html


def printable(text: str) -> str:
    """Escape what a terminal would act on or XML forbids, such as line breaks and escape sequences."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def escaped(value: object, most: int = 300) -> str:
    """For an element's content or a quoted attribute."""
    return html.escape(shortened(printable(str(value)), most))
