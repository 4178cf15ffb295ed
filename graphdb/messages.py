"""Errors and notices as data, which each front end puts into its own words.

A remedy often names an option: `replace=True` in Python is `--replace` for `gdb`. So the text of a
message is a Phrase, which keeps such terms apart from the words around them and from users' text.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self


class Option(NamedTuple):
    """A keyword argument with its value, or with None just its name."""

    name: str
    value: Any


class Call(NamedTuple):
    """A method of a database, with some of its options."""

    method: str
    options: tuple[Option, ...]


class DatabasePath(NamedTuple):
    path: str


class Placeholder(str):
    """The value of an option that the user must fill in, such as NAME. It is shown without quotes."""

    __repr__ = str.__str__


NAME, ANY = Placeholder("NAME"), Placeholder("...")


class Progress(NamedTuple):
    """What a load or an append had written when it failed."""

    done: int
    #: "graph" or "row".
    unit: str
    #: More may have been written, as by a shard that did not answer.
    at_least: bool = False
    #: The path of the database whose open transaction holds the writes. None once they are durable.
    uncommitted_in: str | None = None


class Phrase(str):
    """Text in Python's wording that remembers its terms. Join it with +, since an f-string forgets them."""

    parts: tuple[str | Option | Call | DatabasePath, ...]

    def __new__(cls, *parts: str | Option | Call | DatabasePath) -> Self:
        phrase = super().__new__(cls, "".join(map(PYTHON.text, parts)))
        phrase.parts = parts
        return phrase

    def __add__(self, other: str) -> Phrase:
        return Phrase(self, other)

    def __radd__(self, other: str) -> Phrase:
        return Phrase(other, self)


def option(name: str, value: Any) -> Phrase:
    return Phrase(Option(name, value))


def option_name(name: str) -> Phrase:
    return Phrase(Option(name, None))


def call(method: str, **options: Any) -> Phrase:
    return Phrase(Call(method, tuple(Option(*item) for item in options.items())))


def database(path: str) -> Phrase:
    return Phrase(DatabasePath(path))


def counted(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


class Sentence(Phrase):
    """A cause with its remedy. It can be passed on as text, and an error made of it gets both back."""

    cause: str
    remedy: str


def sentence(cause: str, remedy: str = "") -> Sentence:
    if isinstance(cause, Sentence) and not remedy:
        return cause
    text = Sentence(cause, "; ", remedy) if remedy else Sentence(cause)
    text.cause, text.remedy = cause, remedy
    return text


def progress_sentence(progress: Progress) -> str:
    count = counted(progress.done, progress.unit)
    is_uncommitted = progress.done and progress.uncommitted_in
    if is_uncommitted:
        text = f"The open transaction holds {count} from before this, which a rollback will drop"
    elif progress.unit == "row":
        text = f"Appended before this: {count}"
    else:
        verb = "was" if progress.done == 1 else "were"
        text = f"{'At least ' if progress.at_least else ''}{count} {verb} stored before this"
    if progress.unit == "graph" and (progress.done or progress.at_least):
        return text + "; " + option("skip_existing", True) + " resumes the load"
    return text


class Wording:
    """Python's words for each kind of term. Other front ends override them."""

    def text(self, part: str | Option | Call | DatabasePath) -> str:
        match part:
            case Phrase():
                return "".join(map(self.text, part.parts))
            case Option():
                return self.option(part)
            case Call():
                return self.call(part)
            case DatabasePath():
                return self.database(part.path)
        return part

    def option(self, option: Option) -> str:
        return option.name if option.value is None else f"{option.name}={option.value!r}"

    def call(self, call: Call) -> str:
        arguments = ", ".join(map(self.option, call.options))
        return f"db.{call.method}({arguments})" if arguments else f"db.{call.method}"

    def database(self, path: str) -> str:
        return path


PYTHON = Wording()


def calls_in(text: str) -> list[str]:
    """The methods that a text names."""
    methods = []
    if isinstance(text, Phrase):
        for part in text.parts:
            if isinstance(part, Call):
                methods.append(part.method)
            elif isinstance(part, Phrase):
                methods += calls_in(part)
    return methods


class Notice:
    """What a warning says. A subclass that holds counts knows how to combine those of several shards."""

    cause: str
    remedy: str
    #: It says that the database lacks something, so it holds for a collection only if every shard says so.
    needs_every_shard = False

    @property
    def text(self) -> Phrase:
        return sentence(self.cause, self.remedy)

    @property
    def topic(self) -> object:
        """Equal for two notices about the same thing, whatever their counts."""
        return self.cause, self.remedy

    def for_same_input(self, other: Self) -> Self | None:
        """What holds once a second shard, given the same graphs, has said `other`. None if nothing does."""
        return self

    def for_more_input(self, other: Self) -> Self:
        """What holds once further graphs have brought `other`."""
        return self


@dataclass
class PlainNotice(Notice):
    cause: str
    remedy: str = ""


def notices_of_parts(notices: Iterable[Notice]) -> list[Notice]:
    """What holds in all, when each notice is about other graphs."""
    by_topic: dict[object, Notice] = {}
    for notice in notices:
        earlier = by_topic.get(notice.topic)
        by_topic[notice.topic] = notice if earlier is None else earlier.for_more_input(notice)
    return list(by_topic.values())
