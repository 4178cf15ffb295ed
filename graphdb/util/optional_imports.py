"""Import an optional dependency, or say how to install it."""

import importlib
from types import ModuleType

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
