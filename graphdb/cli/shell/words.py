"""Split a line into commands and words.

Quotes work as in a POSIX shell, but \\, # and brackets inside a word are ordinary, since SMILES and
Windows paths are full of them. A filter after --where needs no quotes around it.
"""

import re
from typing import NamedTuple

_PIECE = re.compile(r"""(?P<comment>\#.*)|(?P<end>;)|(?P<word>(?:"[^"]*"?|'[^']*'?|[^\s"';])+)""")
_QUOTED = re.compile(r""""([^"]*)("?)|'([^']*)('?)""")
_JOINS_NEXT = re.compile(r"(?:[=<>(\[,]|(?:^|\W)(?:and|or|not|in|is))$", re.IGNORECASE)
_JOINS_PREVIOUS = re.compile(r"[=<>!)\],]|(?:and|or|not|in|is)(?:$|[(\[])", re.IGNORECASE)


class Word(NamedTuple):
    #: As typed, with its quotes.
    raw: str
    start: int

    @property
    def text(self) -> str:
        return _QUOTED.sub(lambda match: match[1] or match[3] or "", self.raw)

    @property
    def is_open(self) -> bool:
        """Whether the word is unfinished. A quote in it is never closed."""
        return any(not (match[2] or match[4]) for match in _QUOTED.finditer(self.raw))


def commands(line: str) -> list[list[Word]]:
    """The words of each command. There is always at least one, perhaps empty."""
    found: list[list[Word]] = [[]]
    for match in _PIECE.finditer(line):
        if match["end"]:
            found.append([])
        elif match["word"]:
            found[-1].append(Word(match["word"], match.start()))
    return found


def arguments(words: list[Word]) -> list[str]:
    """The texts of the words, with each filter as one."""
    result, index = [], 0
    words = [
        part
        for word in words
        for part in (
            [Word("--where", 0), Word(word.raw[8:], 0)] if re.match("--where=.", word.raw) else [word]
        )
    ]
    while index < len(words):
        end = index + 1
        if index and words[index - 1].raw == "--where":
            while end < len(words) and _continues(words[end - 1].raw, words[end].raw):
                end += 1
            if (
                end > index + 1
                or words[index].raw[0] not in "\"'"
                or words[index].raw[-1] != words[index].raw[0]
            ):
                result.append(" ".join(word.raw for word in words[index:end]))
                index = end
                continue
        result.append(words[index].text)
        index = end
    return result


def _continues(previous: str, word: str) -> bool:
    return not word.startswith("--") and bool(_JOINS_NEXT.search(previous) or _JOINS_PREVIOUS.match(word))


def quoted(text: str) -> str:
    """A word whose text is this."""
    if re.fullmatch(r"""[^\s"';#][^\s"';]*""", text):
        return text
    return f"'{text}'" if "'" not in text else '"' + text.replace('"', '"\'"\'"') + '"'
