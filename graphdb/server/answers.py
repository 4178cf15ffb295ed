"""Results as JSON. A result's type gives both the way to write it, and its schema for the description."""

import dataclasses
import functools
import types
from collections.abc import Callable
from typing import Any, NamedTuple, get_args, get_origin, get_type_hints

from pydantic import BaseModel, create_model

import graphdb
from graphdb.database.tabular import Tabular
from graphdb.formats.node_link.json_values import encode
from graphdb.server.models import Success

Answer = dict[str, Any]

_LARGEST_PLAIN_NUMBER = 2**53


class JsonForm(NamedTuple):
    #: A type that pydantic knows.
    schema: Any
    #: None for a value that JSON holds as it is.
    write: Callable[[Any], Any] | None = None


class AnswerForm:
    """The answer for a type of result: its value or its rows under `name`, and its public attributes."""

    def __init__(self, result_type: Any, name: str = "") -> None:
        self._name, self._own = name, _form_of(result_type)
        self._attributes = _attribute_forms(result_type)

    def model(self, title: str, **more: Any) -> type[BaseModel]:
        """`more` has the types of further fields."""
        fields = {self._name: self._own.schema} if self._name else {}
        fields |= {name: form.schema for name, form in self._attributes.items()} | more
        return _model(title, fields, Success)

    def __call__(self, result: Any) -> Answer:
        answer = _attributes_of(result, self._attributes)
        if self._name:
            answer[self._name] = result if self._own.write is None else self._own.write(result)
        return answer


@functools.cache
def _form_of(kind: Any) -> JsonForm:
    origin, parts = get_origin(kind), get_args(kind)
    if kind in (str, int, float, bool, type(None)):
        return JsonForm(kind)
    if kind is graphdb.Graph:
        return JsonForm(dict[str, Any], node_link)
    if origin is dict:
        return JsonForm(kind, _typed_fields)
    if origin in (list, tuple):
        return _list_form(_form_of(parts[0]))
    if origin is types.UnionType and len(parts) == 2:
        schema, write = _form_of(parts[0])
        return JsonForm(schema | None, write and (lambda value: value and write(value)))
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        forms = _attribute_forms(kind)
        model = _model(kind.__name__, {name: form.schema for name, form in forms.items()}, BaseModel)
        return JsonForm(model, functools.partial(_attributes_of, forms=forms))
    if isinstance(kind, type) and issubclass(kind, Tabular):
        return _list_form(_form_of(kind._item_type))
    return JsonForm(Any, encode)


def _model(title: str, schemas: dict[str, Any], base: type[BaseModel]) -> type[BaseModel]:
    required: dict[str, Any] = {name: (schema, ...) for name, schema in schemas.items()}
    return create_model(title, __base__=base, **required)


def _list_form(item: JsonForm) -> JsonForm:
    schema, write = item
    return JsonForm(list[schema], list if write is None else lambda items: list(map(write, items)))  # type: ignore[valid-type]


def _attribute_forms(kind: Any) -> dict[str, JsonForm]:
    """Those that are annotated and public; of a dataclass, its properties too."""
    hints = get_type_hints(kind)
    if dataclasses.is_dataclass(kind):
        properties = {name: own.fget for name, own in vars(kind).items() if isinstance(own, property)}
        hints |= {name: get_type_hints(getter)["return"] for name, getter in properties.items()}
    return {name: _form_of(hint) for name, hint in hints.items() if not name.startswith("_")}


def _attributes_of(value: Any, forms: dict[str, JsonForm]) -> Answer:
    return {
        name: getattr(value, name) if write is None else write(getattr(value, name))
        for name, (_, write) in forms.items()
    }


def _typed_fields(values: dict[str, Any]) -> Any:
    """With the types that JSON lacks written as in an export to JSON Lines."""
    for name, value in values.items():
        kind = type(value)
        is_plain = kind is str or (kind in (int, float) and abs(value) < _LARGEST_PLAIN_NUMBER)
        if not is_plain or name.startswith("$"):
            return encode(values)
    return values


def node_link(graph: graphdb.Graph) -> Answer:
    data = graphdb.to_node_link(graphdb.Record("", graph))
    del data["key"], data["meta"]
    return data
