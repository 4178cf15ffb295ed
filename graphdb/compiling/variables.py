"""Lower variables without numba's places on the stack and counts of references, where they need neither."""

from typing import Any

from numba.core import ir, types
from numba.core.analysis import compute_cfg_from_blocks
from numba.core.lowering import Lower


class LeanVariables(Lower):  # type: ignore[misc]
    """A variable that is assigned once, and owns no reference, is just an LLVM value."""

    def init(self) -> None:
        super().init()
        self._values: dict[str, Any] = {}
        #: Arguments and their fields. The caller keeps them alive.
        self._borrowed: set[str] = set()
        for name, source in _assigned_once_before_use(self.func_ir.blocks).items():
            if self._is_borrowed(source):
                self._borrowed.add(name)
            if not self._owns_reference(name):
                self._values[name] = None

    def _is_borrowed(self, source: Any) -> bool:
        if isinstance(source, ir.Expr) and source.op == "getattr":
            whole = source.value.name
            return whole in self._borrowed and isinstance(self.typeof(whole), types.BaseNamedTuple)
        return isinstance(source, ir.Arg) or (isinstance(source, ir.Var) and source.name in self._borrowed)

    def _owns_reference(self, name: str) -> bool:
        if not self.context.enable_nrt or name in self._borrowed:
            return False
        return bool(self.context.data_model_manager[self.typeof(name)].contains_nrt_meminfo())

    def lower_inst(self, statement: Any) -> None:
        if isinstance(statement, ir.Assign) and statement.target.name in self._borrowed:
            # For this statement alone, numba must count no reference.
            counts_references, self.context.enable_nrt = self.context.enable_nrt, False
            super().lower_inst(statement)
            self.context.enable_nrt = counts_references
        elif not isinstance(statement, ir.Del) or self._owns_reference(statement.value):
            super().lower_inst(statement)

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


def _assigned_once_before_use(blocks: dict[int, Any]) -> dict[str, Any]:
    """The variables whose one assignment precedes each use, on every path and in the order of lowering.

    Each comes with what is assigned to it, in that order.
    """
    dominators = compute_cfg_from_blocks(blocks).dominators()
    assigned: dict[str, int] = {}
    sources, refused = {}, set()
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
                assigned[statement.target.name], sources[statement.target.name] = label, statement.value
    return {name: source for name, source in sources.items() if name not in refused}


def _read_by(node: Any) -> list[Any]:
    if isinstance(node, ir.Var):
        return [node]
    return node.list_vars() if isinstance(node, ir.Inst) else []
