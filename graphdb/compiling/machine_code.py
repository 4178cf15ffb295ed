"""Join a kernel's LLVM code into one optimised object file, and load such a file into this process."""

import functools
import pickle
from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple

from llvmlite import binding as llvm
from numba import _dynfunc
from numba.core.codegen import JITCPUCodegen
from numba.core.environment import Environment
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from graphdb.compiling.pipeline import modules_of
from graphdb.compiling.processors import Processor


class _ObjectFile(NamedTuple):
    code: bytes
    #: The function that takes Python's objects.
    entry_symbol: str
    #: The variable through which the code finds `constants`, such as the dtypes of its results.
    environment_symbol: str
    constants: list[Any]


def build(lowered: Any, processor: Processor) -> bytes:
    """The contents of a kernel's file, from what `KernelCompiler` made of it."""
    machine, module = optimised(lowered, processor)
    entry, environment = lowered.fndesc.llvm_cpython_wrapper_name, lowered.environment
    file = _ObjectFile(machine.emit_object(module), entry, environment.env_name, environment.consts)
    return pickle.dumps(file)


def optimised(lowered: Any, processor: Processor) -> tuple[Any, Any]:
    """LLVM's target machine, and one module with the kernel and all its helpers."""
    generator, entry = _generator(processor), lowered.fndesc.llvm_cpython_wrapper_name
    library = generator.create_library(entry)
    module = library._final_module
    for part in modules_of(lowered.library):
        module.link_in(part, preserve=True)
    # LLVM can then reshape the helpers, and they cannot be mistaken for another file's.
    for function in module.functions:
        if not function.is_declaration and function.name != entry:
            function.linkage = "internal"
    library._optimize_final_module()
    module.verify()
    return generator._tm, module


class _Generator(JITCPUCodegen):  # type: ignore[misc]
    """numba's optimiser and code generator, for a processor that need not be this one."""

    def __init__(self, processor: Processor) -> None:
        self._processor = processor
        super().__init__("graphdb")

    def _get_host_cpu_name(self) -> str:
        return self._processor.name

    def _get_host_cpu_features(self) -> str:
        return self._processor.features


_generator = functools.cache(_Generator)


def load(contents: bytes, module: ModuleType, name: str) -> Callable[..., Any]:
    """The kernel as a function, which does not check its arguments' types.

    numba's own way first imports all that it needs to compile, which takes as long as importing numba.
    """
    file: _ObjectFile = pickle.loads(contents)
    context = cpu_target.target_context
    rtsys.initialize(context)
    generator = context.codegen()
    engine = generator._engine._ee
    engine.add_object_file(llvm.ObjectFileRef.from_data(file.code))
    engine.finalize_object()
    environment = Environment(vars(module))
    environment.env_name = file.environment_symbol
    environment.consts[:] = file.constants
    generator.set_env(file.environment_symbol, environment)
    address = engine.get_function_address(file.entry_symbol)
    return _dynfunc.make_function(module, name, "", address, environment, ())  # type: ignore[no-any-return]
