"""Lower kernels to less LLVM code than numba would, with the same meaning.

numba copies an array or a range to the stack for each look at it. LLVM cleans that up, but writing it and
cleaning it up take most of a compile. So the commonest operations get direct code here, and all others are
left to numba. Under bounds checks, numba does all the indexing.
"""

from typing import Any

from llvmlite import ir as llvm
from numba.core import cgutils, config, types

from graphdb.compiling.variables import LeanVariables

_WORD = llvm.IntType(64)
_ZERO, _ONE = _WORD(0), _WORD(1)
#: A helper of more LLVM instructions stays a function. LLVM would optimise it again in each caller.
_MOST_INLINED = 250


class LeanLower(LeanVariables):
    """Direct code for contiguous arrays, ranges, `len`, `min` and `max`."""

    def post_lower(self) -> None:
        super().post_lower()
        size = sum(len(block.instructions) for block in self.function.blocks)
        if size > _MOST_INLINED and not self.fndesc.inline:
            self.function.attributes.add("noinline")

    def lower_expr(self, result: Any, expression: Any) -> Any:
        if expression.op in ("getiter", "iternext", "pair_first", "pair_second"):
            kind, value = self.typeof(expression.value.name), self.loadvar(expression.value.name)
            if kind == types.range_state64_type:
                return self._start_of_range(value)
            if kind == types.range_iter64_type and expression.op == "iternext":
                return self._next_in_range(value)
            if kind == types.Pair(types.int64, types.boolean):
                part = int(expression.op == "pair_second")
                own = (kind.first_type, kind.second_type)[part]
                return self.context.cast(self.builder, self.builder.extract_value(value, part), own, result)
        return super().lower_expr(result, expression)

    def _start_of_range(self, state: Any) -> Any:
        """numba's iterator: where the position is kept, the stop, the step, and where the count is kept."""
        builder = self.builder
        start, stop, step = cgutils.unpack_tuple(builder, state, 3)
        with cgutils.if_unlikely(builder, builder.icmp_signed("==", step, _ZERO)):
            self.return_exception(ValueError, ("range() arg 3 must not be zero",))
        sign = builder.select(builder.icmp_signed(">", step, _ZERO), _ONE, _WORD(-1))
        count = builder.sdiv(builder.add(builder.sub(stop, start), builder.sub(step, sign)), step)
        position, left = (cgutils.alloca_once_value(builder, value) for value in (start, count))
        return cgutils.make_anonymous_struct(builder, [position, stop, step, left])

    def _next_in_range(self, iterator: Any) -> Any:
        """A pair: the number, and whether there was one."""
        builder = self.builder
        position, _, step, left = cgutils.unpack_tuple(builder, iterator, 4)
        value, count = builder.load(position), builder.load(left)
        is_valid = builder.icmp_signed(">", count, _ZERO)
        with builder.if_then(is_valid):
            builder.store(builder.sub(count, _ONE, flags=["nsw"]), left)
            builder.store(builder.add(value, step, flags=["nsw"]), position)
        return cgutils.make_anonymous_struct(builder, [value, is_valid])

    def lower_call(self, result: Any, call: Any) -> Any:
        function, kinds = self.typeof(call.func.name), [self.typeof(one.name) for one in call.args]
        builtin = function.typing_key if isinstance(function, types.Function) else None
        if own := integer_extreme(self.context.typing_context, function, kinds):
            value, *others = (self._cast_var(one, own) for one in call.args)
            compare = self.builder.icmp_signed if own.signed else self.builder.icmp_unsigned
            for other in others:
                value = self.builder.select(
                    compare("<" if builtin is min else ">", other, value), other, value
                )
        elif builtin is len and _is_plain_array(kinds[0]):
            own, value = types.intp, self.builder.extract_value(self._field(call.args[0], "shape"), 0)
        else:
            return super().lower_call(result, call)
        return self.context.cast(self.builder, value, own, result)

    def lower_getitem(self, result: Any, expression: Any, array: Any, index: Any, signature: Any) -> Any:
        kind, index_kind = self.typeof(array.name), self.typeof(index.name)
        if (pointer := self._element(array, index)) is not None:
            value = self.context.unpack_value(self.builder, kind.dtype, pointer)
            return self.context.cast(self.builder, value, kind.dtype, result)
        is_view = isinstance(index_kind, types.Integer) or index_kind == types.slice2_type
        if is_view and _is_plain_array(kind) and _is_plain_array(result):
            return self._view(array, index, result)
        return super().lower_getitem(result, expression, array, index, signature)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        if (pointer := self._element(array, index)) is None:
            return super().lower_setitem(array, index, value, signature)
        element = self.typeof(array.name).dtype
        return self.context.pack_value(self.builder, element, self._cast_var(value, element), pointer)

    def _element(self, array: Any, index: Any) -> Any:
        """The address of one element, or None for any other indexing."""
        kind, index_kind, builder = self.typeof(array.name), self.typeof(index.name), self.builder
        is_tuple = isinstance(index_kind, types.BaseTuple)
        kinds = list(index_kind) if is_tuple else [index_kind]
        are_integers = all(isinstance(one, types.Integer) for one in kinds)
        if not (_is_plain_array(kind) and are_integers and len(kinds) == kind.ndim):
            return None
        positions, offset = self.loadvar(index.name), None
        for axis, length in enumerate(cgutils.unpack_tuple(builder, self._field(array, "shape"))):
            position = builder.extract_value(positions, axis) if is_tuple else positions
            position = self._from_start(position, kinds[axis], length)
            offset = position if offset is None else builder.add(builder.mul(offset, length), position)
        return builder.gep(self._field(array, "data"), [offset])

    def _view(self, array: Any, index: Any, result: Any) -> Any:
        """One row, or a slice of the rows."""
        builder, index_kind, position = self.builder, self.typeof(index.name), self.loadvar(index.name)
        length, *shape = cgutils.unpack_tuple(builder, self._field(array, "shape"))
        strides, row_size = cgutils.unpack_tuple(builder, self._field(array, "strides")), _ONE
        for one in shape:
            row_size = builder.mul(row_size, one)
        if index_kind == types.slice2_type:
            start, stop = (
                self._from_start(builder.extract_value(position, end), types.intp, length) for end in (0, 1)
            )
            start = self._clipped(start, _ZERO, length)
            shape.insert(0, builder.sub(self._clipped(stop, start, length), start))
            size = builder.mul(shape[0], row_size)
        else:
            start, strides, size = self._from_start(position, index_kind, length), strides[1:], row_size
        data = builder.gep(self._field(array, "data"), [builder.mul(start, row_size)])
        meminfo, parent, width = (self._field(array, name) for name in ("meminfo", "parent", "itemsize"))
        lengths = (cgutils.pack_array(builder, one) for one in (shape, strides))
        view = cgutils.make_anonymous_struct(builder, [meminfo, parent, size, width, data, *lengths])
        self.incref(result, view)
        return view

    def _field(self, array: Any, name: str) -> Any:
        model = self.context.data_model_manager[self.typeof(array.name)]
        return model.get(self.builder, self.loadvar(array.name), name)

    def _from_start(self, position: Any, kind: Any, length: Any) -> Any:
        """A negative position counts from the end."""
        builder, position = self.builder, self.context.cast(self.builder, position, kind, types.intp)
        if not kind.signed:
            return position
        return builder.select(
            builder.icmp_signed("<", position, _ZERO), builder.add(position, length), position
        )

    def _clipped(self, value: Any, least: Any, most: Any) -> Any:
        value = self.builder.select(self.builder.icmp_signed("<", value, least), least, value)
        return self.builder.select(self.builder.icmp_signed(">", value, most), most, value)


def _is_plain_array(kind: Any) -> bool:
    return (
        type(kind) is types.Array
        and kind.layout == "C"
        and isinstance(kind.dtype, types.Number | types.Boolean)
        and not config.BOUNDSCHECK
    )


def integer_extreme(typer: Any, function: Any, arguments: Any) -> Any:
    """The result's type, if this is `min` or `max` of integers. numba would compile a function for it."""
    if not isinstance(function, types.Function) or function.typing_key not in (min, max):
        return None
    if len(arguments) < 2 or not all(isinstance(kind, types.Integer) for kind in arguments):
        return None
    result = typer.unify_types(*map(types.unliteral, arguments))
    return result if isinstance(result, types.Integer) else None
