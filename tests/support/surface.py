"""Describe the public surface as JSON values, and list what a later version has broken.

A release is recorded once, with that release installed: python surface.py tests/fixtures/release-N
"""

import dataclasses
import inspect
import json
import sys
import tempfile
from pathlib import Path

import click

import graphdb
import graphdb.cluster
import graphdb.sklearn
from graphdb import cli
from graphdb.server.app import App
from graphdb.server.policy import Policy

REQUIRED = "(required)"
_PROTOCOLS = {
    *("__init__", "__len__", "__iter__", "__contains__", "__getitem__", "__delitem__"),
    *("__enter__", "__exit__", "_repr_html_", "_repr_svg_"),
}
_POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def describe():
    """Each entry maps a name to what must stay as it is. Dictionaries may gain entries."""
    return {"python": _python(), "commands": _commands(), "routes": _routes()}


def breaks(old, new, place=""):
    """What is in `old` and is missing or different in `new`, and new parameters that callers must give."""
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return [] if old == new else [f"{place} was {old!r} and is {new!r}"]
    found = [f"{place}/{name} is gone" for name in old if name not in new]
    for name, value in new.items():
        if name == "default" and old.get(name) == REQUIRED:
            continue  # every call gives it already
        if name in old:
            found += breaks(old[name], value, f"{place}/{name}")
        elif place.endswith(("/parameters", "/body")) and value.get("default") == REQUIRED:
            found.append(f"{place}/{name} is new and has no default")
    return found


def _python():
    found = {}
    for module in (graphdb, graphdb.sklearn, graphdb.cluster):
        for name in module.__all__:
            value = getattr(module, name)
            found[f"{module.__name__}.{name}"] = _class(value) if inspect.isclass(value) else _function(value)
    with tempfile.TemporaryDirectory() as folder, graphdb.open(Path(folder, "db")) as db:
        found["db.synopsis"] = _class(type(db.synopsis))
    return found


def _function(function):
    parameters = {}
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind.name.startswith("VAR_"):
            parameters[parameter.kind.name] = {}
            continue
        default = REQUIRED if parameter.default is parameter.empty else repr(parameter.default)
        parameters[parameter.name] = {"default": default}
        if parameter.kind.name in _POSITIONAL:
            parameters[parameter.name]["position"] = position
    return {"parameters": parameters}


def _class(cls):
    members = {}
    for base in reversed(cls.__mro__):
        if base.__module__.startswith("graphdb"):
            for name in vars(base):
                if not name.startswith("_") or name in _PROTOCOLS:
                    member = getattr(cls, name)
                    is_method = inspect.isfunction(member) or inspect.ismethod(member)
                    members[name] = _function(member) if is_method else {}
    fields = [f.name for f in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    fields = getattr(cls, "_fields", fields)
    return {
        "members": members,
        "fields": {name: position for position, name in enumerate(fields)},
        "bases": {base.__name__: True for base in cls.__mro__ if "sklearn.utils" not in base.__module__},
    }


def _commands():
    return {name: {"parameters": _parameters(command)} for name, command in cli.gdb.commands.items()}


def _parameters(command):
    found = {}
    arguments = [one for one in command.params if isinstance(one, click.Argument)]
    for parameter in command.params:
        is_plain = isinstance(parameter.default, str | int | float) and parameter.default is not False
        entry = {
            "default": REQUIRED if parameter.required else parameter.default if is_plain else None,
            "type": parameter.type.name.removesuffix(" range"),
            "choices": dict.fromkeys(getattr(parameter.type, "choices", ()), True),
            "nargs": parameter.nargs,
            "multiple": parameter.multiple,
        }
        if parameter in arguments:
            found[f"argument {arguments.index(parameter)}"] = entry
        else:
            found |= dict.fromkeys([*parameter.opts, *parameter.secondary_opts], entry)
    return found


def _routes():
    limits = {"max_body": 1000, "max_k": 10, "max_batch": 10}
    policy = Policy(host="127.0.0.1", writable=True, token=None, allowed_hosts=(), **limits)
    with tempfile.TemporaryDirectory() as folder, graphdb.open(Path(folder, "db")) as db:
        api = App(db, policy).openapi()
    schemas, found = api["components"]["schemas"], {}
    for path, methods in api["paths"].items():
        for method, route in methods.items():
            found[f"{method.upper()} {path}"] = {
                "body": _fields(_json_schema(route.get("requestBody")), schemas),
                "answer": _fields(_json_schema(route["responses"]["200"]), schemas),
            }
    return found


def _json_schema(message):
    return message["content"]["application/json"]["schema"] if message else {}


def _alternatives(schema, schemas):
    """The schemas that a value, or an item of it, may follow."""
    if "$ref" in schema:
        schema = schemas[schema["$ref"].rpartition("/")[2]]
    inner = [*schema.get("anyOf", ()), *([schema["items"]] if "items" in schema else ())]
    return [schema, *(one for part in inner for one in _alternatives(part, schemas))]


def _fields(schema, schemas):
    found = {}
    for model in _alternatives(schema, schemas):
        for name, field in model.get("properties", {}).items():
            found[name] = {
                "default": REQUIRED if name in model.get("required", ()) else field.get("default"),
                "types": {one["type"]: True for one in _alternatives(field, schemas) if "type" in one},
                "choices": dict.fromkeys(field.get("enum", ()), True),
                "fields": _fields(field, schemas),
            }
    return found


if __name__ == "__main__":
    Path(sys.argv[1], "surface.json").write_text(json.dumps(describe(), sort_keys=True) + "\n")
