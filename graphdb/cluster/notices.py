"""Turn the notices of the shards into those of the collection."""

from collections.abc import Iterable

from graphdb.errors import give_notice
from graphdb.messages import Notice


def about_same_input(by_shard: list[list[Notice]]) -> list[Notice]:
    """What holds for the collection, when each shard was given the same queries."""
    by_topic = [{notice.topic: notice for notice in notices} for notices in by_shard]
    holding = []
    for topic in dict.fromkeys(topic for own in by_topic for topic in own):
        first, *others = (own[topic] for own in by_topic if topic in own)
        if first.needs_every_shard and 1 + len(others) < len(by_shard):
            continue
        common: Notice | None = first
        for other in others:
            common = common and common.for_same_input(other)
        if common is not None:
            holding.append(common)
    return holding


def about_parts_of_input(notices: Iterable[Notice]) -> list[Notice]:
    """What holds for the collection, when each notice is about other graphs."""
    by_topic: dict[object, Notice] = {}
    for notice in notices:
        earlier = by_topic.get(notice.topic)
        by_topic[notice.topic] = notice if earlier is None else earlier.for_more_input(notice)
    return list(by_topic.values())


def give_all(notices: Iterable[Notice]) -> None:
    for notice in notices:
        give_notice(notice)
