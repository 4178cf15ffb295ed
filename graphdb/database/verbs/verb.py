"""A verb is one request, one function on a snapshot, and one result.

The request is a class whose attributes are its options. `gdb`, the shell and HTTP take their options from it,
and a collection sends it to its shards. docs/development.md says how to add one.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, ClassVar, Generic, Protocol, Self, TypeVar, get_type_hints

from graphdb.database.verbs.options import OptionKind, VerbOption, progress
from graphdb.graphs.record import Record
from graphdb.storage.snapshot import ProgressCallback, Snapshot
from graphdb.storage.store import Store

Result = TypeVar("Result")


class Shards(Protocol):
    """What a request can ask of a collection."""

    #: Empty before the first load. An empty database with the collection's settings then answers.
    numbers: range

    def number_of(self, key: str) -> int:
        """The shard that would have the key. Raises MissingKeyError if none can."""

    def ask(self, request: Request[Result], numbers: Iterable[int] | None = None) -> list[Result]:
        """The results of these shards, or of all."""

    def ask_each(self, requests: Mapping[int, Request[Result]]) -> list[Result]:
        """The results of a request for each of some shards."""

    def by_number(self, keys: Iterable[str]) -> dict[int, list[str]]:
        """The keys that each shard would have, without repeats."""

    def require(self, keys: list[str]) -> None:
        """Raise MissingKeyError unless all are stored."""

    def ask_a_copy(self, request: Request[Result], keys: list[str]) -> Result:
        """The result of a scratch database on the client, which has the settings and just these graphs."""

    def records(self, keys: list[str]) -> Iterator[Record]: ...


class Request(Generic[Result]):
    """Checked options, and how to answer them. Options that are not given keep their defaults."""

    options: ClassVar[dict[str, VerbOption]] = {}
    #: `run` gets a Writer in place of a Snapshot.
    writes: ClassVar[bool] = False
    #: Shards whose settings differ, as during a rebuild, must not answer it.
    uses_features: ClassVar[bool] = True

    def __init_subclass__(cls) -> None:
        inherited = {
            name: own for base in cls.__bases__ for name, own in getattr(base, "options", {}).items()
        }
        cls.options = {name: own for name, own in vars(cls).items() if isinstance(own, VerbOption)}
        for name, option in cls.options.items():
            setattr(cls, name, option.default)
        cls.options |= {name: own for name, own in inherited.items() if name not in cls.options}

    def __init__(self, **given: Any) -> None:
        for name, value in given.items():
            option = self.options[name]
            if value is not option.default:
                setattr(self, name, option.check(name, value))

    def arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.options}

    def replace(self, **changes: Any) -> Self:
        return type(self)(**self.arguments() | changes)

    def __reduce__(self) -> Any:
        """Only the options travel. A shard works the rest out again."""
        return functools.partial(type(self), **self.arguments()), ()

    @classmethod
    def names_of(cls, *kinds: OptionKind) -> list[str]:
        return [name for name, option in cls.options.items() if option.kind in kinds]

    def ask(self, store: Store) -> Result:
        return store.write(self.run) if self.writes else store.read(self.run)

    def run(self, snapshot: Any) -> Result:
        """The result of one database. Its notices are given once the transaction has ended."""
        raise NotImplementedError

    def across(self, shards: Shards) -> Result:
        """The result of a collection. By default it is a ResultList, which merges those of the shards."""
        parts: list[Any] = shards.ask(self)
        merged = type(parts[0])._merged(parts)
        for name, option in self.options.items():
            if option.limits_rows and (limit := getattr(self, name)) is not None:
                del merged[limit:]
        return merged  # type: ignore[no-any-return]


class Ask(Protocol):
    """Answers requests from one state of a database, or from a collection."""

    def __call__(self, request: Request[Result], /) -> Result: ...


def in_one_state(store: Store, work: Callable[[Ask], Result]) -> Result:
    return store.read(lambda snapshot: work(lambda request: request.run(snapshot)))


class Progressing(Request[ProgressCallback]):
    """The user's callback, made safe to call for as long as an `Ask` lasts."""

    progress: ProgressCallback | None = progress()

    def run(self, snapshot: Snapshot) -> ProgressCallback:
        return snapshot.reporter(self.progress)

    def across(self, shards: Shards) -> ProgressCallback:
        return self.progress or (lambda done, total: None)


#: By name, in the order in which they were defined.
VERBS: dict[str, type[Verb[Any]]] = {}


class Verb(Request[Result]):
    """A request that every front end offers. Its docstring describes its command and its route."""

    #: That of its method. With dashes for underscores, it is that of its command and its route too.
    name: ClassVar[str]
    #: What JSON calls the result, or its rows. A dataclass needs no name, since its fields have theirs.
    answer: ClassVar[str] = ""
    #: What follows `gdb NAME mols.db` in the example of a command that is not written by hand.
    example: ClassVar[str] = ""
    #: What such a command says if the result is a `number` of `graphs`.
    outcome: ClassVar[str] = ""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "name" in vars(cls):
            VERBS[cls.name] = cls

    @classmethod
    def result_type(cls) -> Any:
        return get_type_hints(cls.run)["return"]
