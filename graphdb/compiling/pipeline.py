"""From a function's Python to its LLVM code: numba's compiler, less the work that kernels do not need.

numba optimises every function and makes machine code of it, and then does both again inside each caller. A
kernel with helpers five deep would pay five times. This compiler stops before that, and `machine_code.py`
does it once for the whole kernel.
"""

import functools
from typing import Any

from numba.core import compiler, typed_passes, types, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import register_pass

from graphdb.compiling.lowering import LeanLower, integer_extreme
from graphdb.compiling.tuple_arguments import TuplesByAddress

#: They serve what no kernel uses: `with`, closures, comprehensions, branches on types and array expressions.
_NEEDLESS_PASSES = (
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    untyped_passes.RewriteSemanticConstants,
    untyped_passes.DeadBranchPrune,
    untyped_passes.RewriteDynamicRaises,
    untyped_passes.MakeFunctionToJitFunction,
    untyped_passes.InlineInlinables,
    untyped_passes.FindLiterallyCalls,
    untyped_passes.LiteralUnroll,
    untyped_passes.LiteralPropagationSubPipelinePass,
    typed_passes.NopythonRewrites,
    typed_passes.InlineOverloads,
)


class KernelCompiler(compiler.CompilerBase):  # type: ignore[misc]
    """It changes only its own copies of numba's contexts, so a program's other numba code is as ever."""

    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.targetctx.__class__ = TuplesByAddress
        state.typingctx = state.targetctx.typing_context = _typer(state.typingctx, state.flags.nrt)
        state.library = _Unlinked(state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)

    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        # IRLegalization puts in the `del` statements, which only give up references.
        needless = _NEEDLESS_PASSES + (() if self.state.flags.nrt else (typed_passes.IRLegalization,))
        pipeline.passes = [
            (_Lowering if step is typed_passes.NativeLowering else step, name)
            for step, name in pipeline.passes
            if step not in needless
        ]
        pipeline.finalize()
        return [pipeline]


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):  # type: ignore[misc]
    _name = "graphdb_lowering"
    lowering_class = LeanLower


class _RememberingTyper:
    """numba's typing context, which types each use of an operator or a helper once.

    numba tries every template of `+` for each sum, in each round of inference and again while it lowers.
    """

    def __init__(self, context: Any, counts_references: bool) -> None:
        self._context = context
        self._counts_references = counts_references
        self._calls: dict[Any, Any] = {}
        self.resolve_getattr = functools.cache(context.resolve_getattr)
        self.resolve_setitem = functools.cache(context.resolve_setitem)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        if result := integer_extreme(self._context, function, arguments):
            return result(*arguments)
        if isinstance(function, types.Function) and function.typing_key not in (len, range):
            # A function notes, as it is typed, which of its compiled forms the call is to use.
            return self._context.resolve_function_type(function, arguments, keywords)
        if (question := (function, *arguments, *dict(keywords).items())) not in self._calls:
            self._calls[question] = self._context.resolve_function_type(function, arguments, keywords)
        return self._calls[question]

    def resolve_value_type(self, value: Any) -> Any:
        kind = self._context.resolve_value_type(value)
        is_operator = getattr(value, "__module__", None) == "_operator"
        return _operator(kind.templates, self._counts_references) if is_operator else kind


class _RememberingOperator(types.Function):  # type: ignore[misc]
    """The type of an operator. Lowering asks it directly, and not through the context."""

    def __init__(self, templates: Any, counts_references: bool) -> None:
        self._counts_references = counts_references
        self._calls: dict[Any, Any] = {}
        super().__init__(templates)

    @property
    def key(self) -> Any:
        return self.templates, self._counts_references

    def get_call_type(self, context: Any, arguments: Any, keywords: Any) -> Any:
        if (question := tuple(arguments)) not in self._calls:
            self._calls[question] = super().get_call_type(context, arguments, keywords)
        return self._calls[question]


# numba compiles its own functions with or without reference counts, as the caller is. So each has its memory.
_typer = functools.cache(_RememberingTyper)
_operator = functools.cache(_RememberingOperator)


class _Unlinked(JITCodeLibrary):  # type: ignore[misc]
    """One function's LLVM code as it was lowered, and the libraries that it calls."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> Any:
        return _WithoutEnvironment(self._codegen)


class _WithoutEnvironment:
    """numba's code generator, less the step that writes into the function's machine code, which has none."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


def modules_of(library: Any) -> list[Any]:
    """The LLVM modules of a function and of all that it calls, each once."""
    found: dict[Any, Any] = {}
    waiting = [library]
    while waiting:
        if (part := waiting.pop()) in found:
            continue
        if isinstance(part, _Unlinked):
            found[part] = part._final_module
            waiting += part._linking_libraries
        else:  # one of numba's own, which is linked already
            found[part] = part._get_module_for_linking()
    return list(found.values())
