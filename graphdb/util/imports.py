"""Import a module when it is first used, or say which extra brings it."""

import importlib
from types import ModuleType
from typing import Any

from graphdb.errors import MissingExtraError


def require(module: str, *, extra: str, package: str, purpose: str) -> ModuleType:
    """`purpose` completes the sentence "... need the package"."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} need {package}, which is in graphdb's `{extra}` extra",
            remedy=f"install it with: pip install {package}",
        ) from error


class LazyModule:
    """For the path of a single search, where an import inside a function would cost microseconds."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        value = getattr(importlib.import_module(self._name), attribute)
        setattr(self, attribute, value)
        return value
