"""What a label is, when two are the same, and their hashes.

The texts and hashes here are part of the on-disk format.
"""

import enum
import functools
import hashlib
import math
import unicodedata
from collections.abc import Iterable
from itertools import islice
from typing import Any, TypeAlias

import numpy as np

from graphdb.errors import WrongTypeError
from graphdb.util.arrays import Array

Label: TypeAlias = str | int | float | bool | bytes | tuple[Any, ...] | None

#: The hash of "no label". Whole numbers below it are their own hashes, so that a kernel can
#: turn a degree into a label. Kernels mix every label hash before they use it.
NO_LABEL = 1 << 32


def plain_label(value: Any) -> Label:
    """The value as a built-in type; None for None and NaN."""
    if value is None or type(value) in (str, int, bool, bytes):
        return value  # type: ignore[no-any-return]
    if isinstance(value, float | np.floating):
        # Through its text, so that float32(0.1) is the 0.1 that a file would hold.
        return None if math.isnan(value) else float(str(value))
    if isinstance(value, enum.Enum):
        return plain_label(value.value)
    if isinstance(value, np.bool_):
        return bool(value)
    if isinstance(value, int | np.integer):
        return int(value)
    if isinstance(value, str):
        return str(value)
    if isinstance(value, tuple | list):
        return tuple(plain_label(part) for part in value)
    raise WrongTypeError(
        f"the label {value!r} is a {type(value).__name__}",
        remedy="use text, a number, a tuple of those or None",
    )


def label_text(label: Label) -> str | None:
    """The text by which a plain label compares."""
    if label is None:
        return None
    if isinstance(label, str):
        return unicodedata.normalize("NFC", label)
    if isinstance(label, float) and label.is_integer():
        return str(int(label))
    if isinstance(label, bytes):
        return label_text(label.decode("utf-8", "surrogateescape"))
    if isinstance(label, tuple):
        return "(" + ", ".join(_part_text(part) for part in label) + ")"
    return str(label)


def _part_text(part: Label) -> str:
    text = label_text(part)
    if text is None or isinstance(part, tuple):
        return text or ""
    # Escaped, so that ("a, b",) and ("a", "b") stay different labels.
    return text.replace("\\", "\\\\").replace(",", "\\,")


#: Up to this many labels, the hashes of a vocabulary are remembered.
SHORT_VOCABULARY = 256
_MOST_REMEMBERED_VOCABULARIES = 1024
_hashed_vocabularies: dict[tuple[Label, ...], Array] = {}


class HashedLabels(list[Label]):
    """A vocabulary that comes with its `label_hashes`."""

    def __init__(self, labels: Iterable[Label], hashes: Array) -> None:
        super().__init__(labels)
        self.hashes = hashes


def vocabulary_hashes(vocabulary: list[Label]) -> Array:
    """`label_hashes`, remembered for the short vocabularies of text that one query after another has."""
    if isinstance(vocabulary, HashedLabels):
        return vocabulary.hashes
    if len(vocabulary) > SHORT_VOCABULARY:
        return label_hashes(vocabulary)
    hashes = _hashed_vocabularies.get(key := tuple(vocabulary))
    if hashes is None:
        hashes = label_hashes(vocabulary)
        # As keys 1 and True are equal, and as labels they are not.
        if all(label is None or type(label) is str for label in vocabulary):
            if len(_hashed_vocabularies) >= _MOST_REMEMBERED_VOCABULARIES:
                _hashed_vocabularies.clear()
            _hashed_vocabularies[key] = hashes
    return hashes


def label_hashes(labels: Iterable[Label]) -> Array:
    """uint64 hashes of plain labels."""
    # ASCII is its own normal form.
    texts = [label if type(label) is str and label.isascii() else label_text(label) for label in labels]
    return np.fromiter(map(_text_hash, texts), np.uint64, len(texts))


@functools.lru_cache(maxsize=1 << 16)
def _text_hash(text: str | None) -> int:
    if text is None:
        return NO_LABEL
    if len(text) < 10 and text.isdecimal() and str(int(text)) == text:
        return int(text)
    digest = hashlib.blake2b(text.encode("utf-8", "surrogatepass"), digest_size=8).digest()
    return int.from_bytes(digest, "little")


class Vocabulary:
    """Numbers the distinct labels of some graphs. Code 0 is always "no label"."""

    def __init__(self) -> None:
        self.labels: list[Label] = [None]
        self._codes: dict[Any, int] = {None: 0}

    def code(self, value: Any) -> int:
        label = key = value
        if type(value) is not str:
            label = plain_label(value)
            # 1, 1.0 and True are equal as dictionary keys, but each must come out as it went in.
            key = label if label is None or type(label) in (str, int) else (repr(label),)
        code = self._codes.get(key)
        if code is None:
            code = self._codes[key] = len(self.labels)
            self.labels.append(label)
        return code

    def codes(self, values: Iterable[Any]) -> list[int]:
        known = self._codes
        return [(type(value) is str and known.get(value)) or self.code(value) for value in values]

    def text_codes(self, texts: list[str | None]) -> list[int]:
        """As `codes`, and quicker where most of the texts are new."""
        known, count = self._codes, len(self._codes)
        codes = [known.setdefault(text, len(known)) for text in texts]
        self.labels += reversed(list(islice(reversed(known), len(known) - count)))
        return codes
