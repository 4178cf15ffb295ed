"""The files of a data set that have a line for each vertex, edge or graph."""

from collections.abc import Iterable

from graphdb.errors import FormatError


def counted_lines(text_lines: Iterable[str], expected: int | None, title: str) -> list[str]:
    """The lines, trimmed. A blank one is a missing value if the count needs it, and filler if not."""
    lines = [line.strip() for line in text_lines]
    if len(lines) != expected:
        lines = [line for line in lines if line]
    if expected is not None and len(lines) != expected:
        raise FormatError(
            f"{title} has {len(lines):,} lines where {expected:,} belong",
            remedy="is it cut short, or from another data set?",
        )
    return lines
