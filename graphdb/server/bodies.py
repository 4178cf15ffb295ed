"""Turn a request's body into its model. What has too many parts is refused before they are looked into."""

import contextlib
import gc
import itertools
import json
import sys
from collections.abc import Iterator
from json.decoder import JSONArray, JSONObject  # type: ignore[attr-defined]
from json.scanner import py_make_scanner  # type: ignore[attr-defined]
from typing import Any

from pydantic import BaseModel, ValidationError

from graphdb.server.responses import RefusalError

#: The C parser holds up every other thread, for some milliseconds at this size. So a larger body is parsed
#: in Python.
LARGE_BODY = 1 << 18
_MOST_FIELDS = 50
_FEW_PARTS = 1_000_000
_SECONDS_BETWEEN_SWITCHES = 0.0001
_MOST_FAULTS_SHOWN = 5
# These hold the user's own data. Every other object is a model, whose fields are few.
_FREE_FORM = ("graph", "meta", "where", "changes")


@contextlib.contextmanager
def sharing_the_interpreter() -> Iterator[None]:
    """Keep other requests moving while a large body is handled.

    A pass of the garbage collector over its parts would stop every thread. And a thread asks for the GIL only
    once it has waited a whole interval, which starts again whenever numpy lets go of it for a moment.
    """
    was_enabled, interval = gc.isenabled(), sys.getswitchinterval()
    gc.disable()
    sys.setswitchinterval(_SECONDS_BETWEEN_SWITCHES)
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
            sys.setswitchinterval(interval)


def parsed(body: bytes, model: type[BaseModel], max_batch: int) -> BaseModel:
    try:
        text = body.decode(json.detect_encoding(body), "surrogatepass") or "{}"
        fields = json.loads(text) if len(body) < LARGE_BODY else _parsed_gently(text, max_batch)
    except json.JSONDecodeError as error:
        raise RefusalError(422, f"the body is not valid JSON: {error}") from None
    except ValueError as error:
        raise RefusalError(400, f"the body cannot be decoded: {error}") from None
    if not isinstance(fields, dict):
        raise RefusalError(422, "the body must be a JSON object")
    _check_counts(fields, max_batch)
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        faults = error.errors(include_url=False, include_input=False)[:_MOST_FAULTS_SHOWN]
        raise RefusalError(422, "; ".join(map(_worded, faults))) from None


def _parsed_gently(text: str, max_batch: int) -> Any:
    """Parse with the json module's Python scanner, and stop in a top-level list that is too long."""
    # They would be freed in one long call. No graph needs so many: an edge such as [10, 11] is longer.
    if text.count("[") + text.count("{") > max(_FEW_PARTS, len(text) // 8):
        raise RefusalError(422, "the body has too many lists and objects for its size; send less at a time")
    decoder: Any = json.JSONDecoder()
    scan, fields = py_make_scanner(decoder), itertools.count()

    def scan_field(text: str, start: int) -> Any:
        if next(fields) == _MOST_FIELDS:
            raise _too_many_fields(f"over {_MOST_FIELDS}")
        if text[start : start + 1] != "[":
            return scan(text, start)
        scanned = itertools.count()

        def scan_item(text: str, start: int) -> Any:
            if next(scanned) == max_batch:
                raise _too_many("a list's items", max_batch)
            return scan(text, start)

        return JSONArray((text, start + 1), scan_item)

    def scan_body(text: str, start: int) -> Any:
        if text[start : start + 1] != "{":
            return None, len(text)
        return JSONObject((text, start + 1), True, scan_field, None, None)

    decoder.scan_once = scan_body
    return decoder.decode(text)


def _check_counts(fields: dict[str, Any], max_batch: int) -> None:
    """Pydantic would list a fault for each item and each unknown field, in one long call."""
    _check_fields(fields)
    for name, value in fields.items():
        if isinstance(value, list):
            if len(value) > max_batch:
                raise _too_many(f"{len(value):,} {'keys' if name == 'start' else name[:40]}", max_batch)
            for item in value:
                _check_fields(item)
        elif name not in _FREE_FORM:
            _check_fields(value)


def _check_fields(value: Any) -> None:
    if isinstance(value, dict) and len(value) > _MOST_FIELDS:
        raise _too_many_fields(f"{len(value):,}")


def _too_many_fields(count: str) -> RefusalError:
    return RefusalError(422, f"an object has {count} fields; /openapi.json lists the few that it can have")


def _too_many(what: str, max_batch: int) -> RefusalError:
    return RefusalError(
        422, f"{what} are over the limit of {max_batch:,}; send fewer at a time, or raise --max-batch"
    )


def _worded(fault: Any) -> str:
    """The place, and what one of our validators raised or else pydantic's message."""
    reason = fault["ctx"]["error"] if fault["type"] == "value_error" else fault["msg"]
    return f"{'.'.join(map(str, fault['loc'])) or 'the body'}: {reason}"
