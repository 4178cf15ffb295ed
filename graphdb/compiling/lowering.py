"""Lower kernels to less LLVM code than numba would, with the same meaning.

numba copies an array to the stack for each look at an element, keeps each variable there, and spreads a named
tuple over one argument for each word of each of its arrays. LLVM cleans all that up, but writing it and
cleaning it up take most of a compile.
"""

from typing import Any

from llvmlite import ir as llvm
from numba.core import callconv, cgutils, config, ir, types
from numba.core.analysis import compute_cfg_from_blocks
from numba.core.cpu import CPUContext
from numba.core.datamodel import ArgPacker
from numba.core.lowering import Lower

_WORD = llvm.IntType(64)
_FIELD = llvm.IntType(32)


class LeanLower(Lower):  # type: ignore[misc]
    """numba's lowering, with direct code for variables and for elements of arrays."""

    def init(self) -> None:
        super().init()
        #: By name, the variables that need no place on the stack, and their values once they have them.
        self._values: dict[str, Any] = {}
        if not self.context.enable_nrt:
            self._values = dict.fromkeys(_assigned_once_before_use(self.func_ir.blocks))

    def _alloca_var(self, name: str, kind: Any) -> None:
        if name not in self._values:
            super()._alloca_var(name, kind)

    def loadvar(self, name: str) -> Any:
        return self._values[name] if name in self._values else super().loadvar(name)

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self._values:
            self._values[name] = value
        else:
            super().storevar(value, name, argidx)

    def lower_inst(self, inst: Any) -> None:
        # `del` only gives up a reference.
        if self.context.enable_nrt or not isinstance(inst, ir.Del):
            super().lower_inst(inst)

    def lower_getitem(self, result: Any, expression: Any, array: Any, index: Any, signature: Any) -> Any:
        if (pointer := self._element(array, index)) is None:
            return super().lower_getitem(result, expression, array, index, signature)
        element = self.typeof(array.name).dtype
        value = self.context.unpack_value(self.builder, element, pointer)
        return self.context.cast(self.builder, value, element, result)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        if (pointer := self._element(array, index)) is None:
            return super().lower_setitem(array, index, value, signature)
        element = self.typeof(array.name).dtype
        self.context.pack_value(self.builder, element, self._cast_var(value, element), pointer)
        return None

    def _element(self, array: Any, index: Any) -> Any:
        """The address of one element of a contiguous array. None leaves any other indexing to numba."""
        kind, index_kind, builder = self.typeof(array.name), self.typeof(index.name), self.builder
        is_tuple = isinstance(index_kind, types.BaseTuple)
        index_kinds = list(index_kind) if is_tuple else [index_kind]
        if config.BOUNDSCHECK or not _is_one_element(kind, index_kinds):
            return None
        fields, positions = self.context.data_model_manager[kind], self.loadvar(index.name)
        shape = fields.get(builder, self.loadvar(array.name), "shape")
        offset = None
        for axis, axis_kind in enumerate(index_kinds):
            position = builder.extract_value(positions, axis) if is_tuple else positions
            position = self.context.cast(builder, position, axis_kind, types.intp)
            length = builder.extract_value(shape, axis)
            if axis_kind.signed:
                is_from_end = builder.icmp_signed("<", position, _WORD(0))
                position = builder.select(is_from_end, builder.add(position, length), position)
            offset = position if offset is None else builder.add(builder.mul(offset, length), position)
        return builder.gep(fields.get(builder, self.loadvar(array.name), "data"), [offset])


def _is_one_element(array: Any, indices: list[Any]) -> bool:
    return (
        type(array) is types.Array
        and (array.layout, array.aligned, array.ndim) == ("C", True, len(indices))
        and isinstance(array.dtype, types.Number | types.Boolean)
        and all(isinstance(index, types.Integer) for index in indices)
    )


def _assigned_once_before_use(blocks: dict[int, Any]) -> set[str]:
    """The variables whose one assignment precedes each use, on every path and in the order of lowering."""
    dominators = compute_cfg_from_blocks(blocks).dominators()
    assigned: dict[str, int] = {}
    refused = set()
    for label, block in sorted(blocks.items()):
        for statement in block.body:
            if isinstance(statement, ir.Del):
                continue
            is_assignment = isinstance(statement, ir.Assign)
            for variable in _read_by(statement.value if is_assignment else statement):
                if assigned.get(variable.name) not in dominators.get(label, ()):
                    refused.add(variable.name)
            if is_assignment:
                if statement.target.name in assigned:
                    refused.add(statement.target.name)
                assigned[statement.target.name] = label
    return assigned.keys() - refused


def _read_by(node: Any) -> list[Any]:
    if isinstance(node, ir.Var):
        return [node]
    return node.list_vars() if isinstance(node, ir.Inst) else []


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
