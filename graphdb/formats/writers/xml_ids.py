"""Write any text as an XML name token, which is what GraphML's schema allows for an id.

A character that a token cannot hold becomes its code, as in ISO 9075: `a b` is `a_x0020_b`.
Different texts give different tokens.
"""

import functools
import re
from xml.parsers import expat

_EMPTY = "_x_"
_IN_DOUBT = re.compile(r"[^A-Za-z0-9._:-]|_(?=x)")


def as_token(text: str) -> str:
    return _IN_DOUBT.sub(lambda found: _in_token(found[0]), text) or _EMPTY


@functools.cache
def _in_token(character: str) -> str:
    is_kept = not character.isascii() and _may_be_in_a_name(character)
    return character if is_kept else f"_x{ord(character):04X}_"


def _may_be_in_a_name(character: str) -> bool:
    try:
        expat.ParserCreate().Parse(f"<a{character}a/>", True)
    except (expat.ExpatError, UnicodeError):
        return False
    return True
