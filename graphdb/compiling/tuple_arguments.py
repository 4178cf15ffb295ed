"""Pass a named tuple from one compiled function to another by its address.

numba spreads it over one argument for each word of each of its arrays, which can be hundreds.
"""

from typing import Any

from llvmlite import ir as llvm
from numba.core import callconv, cgutils, types
from numba.core.cpu import CPUContext
from numba.core.datamodel import ArgPacker

_FIELD = llvm.IntType(32)


class TuplesByAddress(CPUContext):  # type: ignore[misc]
    """numba's context, but a function takes each named tuple as one pointer.

    So a helper can be called only from graphdb's kernels, and not from a function under `numba.njit`.
    """

    @property
    def call_conv(self) -> Any:
        return _Convention(self)


class _Convention(callconv.CPUCallConv):  # type: ignore[misc]
    def _get_arg_packer(self, kinds: Any) -> Any:
        return ArgPacker(_ArgumentModels(self.context.data_model_manager), kinds)

    def decorate_function(self, function: Any, names: Any, kinds: Any, noalias: bool = False) -> None:
        super().decorate_function(function, names, kinds, noalias)
        arguments = self._get_arg_packer(kinds)._unflattener.unflatten(self.get_arguments(function))
        for argument, kind in zip(arguments, kinds):
            # Nothing writes to a tuple. Told so, LLVM need not read its fields again after each store.
            if isinstance(kind, types.BaseNamedTuple):
                argument.add_attribute("noalias")


class _ArgumentModels:
    def __init__(self, models: Any) -> None:
        self._models = models

    def lookup(self, kind: Any) -> Any:
        model = self._models.lookup(kind)
        return _ByAddress(model.get_value_type()) if isinstance(kind, types.BaseNamedTuple) else model


class _ByAddress:
    """How a named tuple is passed: the part of a numba data model that `ArgPacker` uses."""

    def __init__(self, value_type: Any) -> None:
        self._value_type = value_type

    def get_argument_type(self) -> Any:
        return self._value_type.as_pointer()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return _address_in_argument(builder, value) or cgutils.alloca_once_value(builder, value)

    def from_argument(self, builder: Any, address: Any) -> Any:
        return builder.load(address)


def _address_in_argument(builder: Any, value: Any) -> Any:
    """Where the value lies, if it is a tuple that this function was given, or a part of one."""
    if isinstance(value, llvm.LoadInstr) and isinstance(value.operands[0], llvm.Argument):
        return value.operands[0]
    if isinstance(value, llvm.ExtractValue) and (whole := _address_in_argument(builder, value.aggregate)):
        return builder.gep(whole, list(map(_FIELD, (0, *value.indices))), inbounds=True)
    return None
