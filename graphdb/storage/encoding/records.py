"""The codecs of the `#settings`, `#layout` and `#stream` entries.

Every name on disk is written out here, so that renaming a field in the code cannot change the format.
"""

from typing import Any, NamedTuple

from graphdb.chemistry.atom_codes import FIRST_RULES
from graphdb.sketch.settings import Settings
from graphdb.storage.layout import Layout, Part, Run
from graphdb.storage.versions import Format
from graphdb.streams.settings import StreamSettings

StoredMap = dict[str, Any]


def encode_settings(settings: Settings) -> StoredMap:
    stored = {
        "features": settings.features,
        "metric": settings.metric,
        "num_hashes": settings.num_hashes,
        "seed": settings.seed,
        "keep_features": settings.keep_features,
        "automatic": settings.automatic,
        "permutation_bytes": settings.permutation_bytes,
        "mined": settings.mined,
    }
    if settings.feature_rules == FIRST_RULES:
        return stored
    return stored | {"feature_rules": settings.feature_rules, "toolkit": settings.toolkit}


def decode_settings(stored: StoredMap) -> Settings:
    return Settings(
        features=stored["features"],
        metric=stored["metric"],
        num_hashes=stored["num_hashes"],
        seed=stored["seed"],
        keep_features=stored["keep_features"],
        automatic=stored["automatic"],
        permutation_bytes=stored["permutation_bytes"],
        mined=stored["mined"],
        feature_rules=stored.get("feature_rules", FIRST_RULES),
        toolkit=stored.get("toolkit"),
    )


def encode_layout(layout: Layout, format: Format) -> StoredMap:
    stored = {
        "next_block": layout.next_block,
        "next_order": layout.next_order,
        "over_budget": layout.over_budget,
        "segments": list(map(_encode_run, layout.segments)),
        "tail": list(map(_encode_run, layout.tail)),
    }
    # Even if empty: release 0.1 fails on it, and so cannot write to a file that was upgraded under it.
    if format.number == 2:
        stored["parts"] = [[part.first_block, part.last_block] for part in layout.parts]
    elif format.number > 2:
        stored["parts"] = [[part.first_block, part.last_block, part.id] for part in layout.parts]
        stored |= {"next_id": layout.next_id, "codebook": [layout.codebook, layout.codebook_size]}
    return stored


def decode_layout(stored: StoredMap) -> Layout:
    codebook, codebook_size = stored.get("codebook", (0, 0))
    return Layout(
        next_block=stored["next_block"],
        next_order=stored["next_order"],
        over_budget=stored["over_budget"],
        segments=list(map(_decode_run, stored["segments"])),
        tail=list(map(_decode_run, stored["tail"])),
        parts=[Part(*part) for part in stored.get("parts", ())],
        next_id=stored.get("next_id", 1),
        codebook=codebook,
        codebook_size=codebook_size,
    )


def _encode_run(run: Run) -> list[int]:
    return [run.first_block, run.last_block, run.rows, run.deleted, run.nbytes, run.blocks]


def _decode_run(stored: list[int]) -> Run:
    first, last, rows, deleted, nbytes, blocks = stored
    return Run(first_block=first, last_block=last, rows=rows, deleted=deleted, nbytes=nbytes, blocks=blocks)


class StreamRecord(NamedTuple):
    settings: StreamSettings
    has_unstored: bool
    classes: list[Any]
    counts: list[int]


def encode_stream(stream: StreamRecord) -> StoredMap:
    settings = stream.settings
    return {
        "settings": {"directed": settings.directed, "rows": settings.rows, "columns": settings.columns},
        "has_unstored": stream.has_unstored,
        "classes": stream.classes,
        "counts": stream.counts,
    }


def decode_stream(stored: StoredMap) -> StreamRecord:
    own = stored["settings"]
    return StreamRecord(
        settings=StreamSettings(directed=own["directed"], rows=own["rows"], columns=own["columns"]),
        has_unstored=stored["has_unstored"],
        classes=stored["classes"],
        counts=stored["counts"],
    )
