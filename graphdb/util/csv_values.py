"""What a cell of a text file means."""

import math
import re

_LONGEST_NUMBER = 32
#: What programs write in a cell that has no value. None of them is a SMILES.
MISSING = frozenset(
    ("", "-", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "None", "NULL", "null", "<NA>", "\\N")
)
# Quotes at its start count too, so that the one that is added can be taken off again.
_FORMULA = re.compile(r"'*+ *+[-=+@\t\r]")


def cell_value(text: str) -> str | int | float:
    """A number if it reads back as the same text (7, but not 007 or 1.50), else the text."""
    if text[-1:].isdigit() and len(text) <= _LONGEST_NUMBER:
        try:
            number = int(text) if text.lstrip("-").isdigit() else float(text)
        except ValueError:
            return text
        if repr(number) == text and math.isfinite(number):
            return number
    return text


def spreadsheet_safe(value: object) -> str:
    """The value as a CSV cell that a spreadsheet will not run as a formula."""
    text = "" if value is None else str(value)
    return "'" + text if _FORMULA.match(text) and not is_number(text) else text


def without_spreadsheet_quote(cell: str) -> str:
    """What `spreadsheet_safe` made the cell from."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) and not is_number(cell[1:]) else cell


def is_number(text: str) -> bool:
    """Whether the text is a finite number in any usual notation."""
    try:
        return math.isfinite(float(text)) and text.isascii() and "_" not in text
    except ValueError:
        return False
