"""Ways to damage an input. Repetition finds the hangs, and odd words find the crashes."""

import re
from random import Random

_WORDS = (
    *(bytes([byte]) for byte in b"\n\r\t \0\x1a\xff\"'`,;:#%|()[]{}<>&\\/-+.=*~$"),
    *b'0 -1 007 1e999 nan inf 4000000000 999 null true [] {} "" [[]] {"a":1}'.split(),
    *b"smiles source target graph".split(),
    *b'label class id "label" "id" "key" "$attrs" "$tuple" "$dict" "$ndarray" "graphdb" <!-- /* $$$$'.split(),
    *(text.encode() for text in ("²", "٣", "é", "\ufeff", "\u2028", "\x85", "\\ud800", "9" * 5000)),
)
_TOKEN = re.compile(rb'"[^"\n]*+"|[\w.]++|.', re.DOTALL)
_MOST_BYTES = 200_000


def mutated(data: bytes, random: Random) -> bytes:
    for _ in range(random.choice((1, 1, 1, 2, 2, 3, 6))):
        data = b"".join(_changed(_parts(data, random) or [b""], random))[:_MOST_BYTES]
    return data


def _parts(data: bytes, random: Random) -> list[bytes]:
    unit = random.choice(("line", "token", "token", "byte"))
    if unit == "line":
        return data.splitlines(keepends=True)
    return _TOKEN.findall(data) if unit == "token" else [bytes([byte]) for byte in data]


def _changed(parts: list[bytes], random: Random) -> list[bytes]:
    start = random.randrange(len(parts))
    end = start + random.choice((1, 1, 1, 2, 3, 8))
    piece, word, times = parts[start:end], [random.choice(_WORDS)], random.choice((2, 300, 900, 20_000))
    times = min(times, _MOST_BYTES // len(b"".join(piece + word)) + 1)
    other = [random.choice(parts)]
    changes = (
        [],
        word,
        word,
        word + piece,
        other,
        other + piece,
        piece[::-1],
        piece * times,
        word * times + piece,
    )
    rest = [] if random.random() < 0.03 else parts[end:]
    return parts[:start] + random.choice(changes) + rest
