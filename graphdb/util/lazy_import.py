"""Import a module of kernels, and with it numba, only when it is first used."""

import importlib
from typing import Any


class LazyModule:
    """For the path of a single search, where an import inside a function would cost microseconds."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        value = getattr(importlib.import_module(self._name), attribute)
        setattr(self, attribute, value)
        return value
