"""What machine code is made for, and which of it this process may run."""

import functools
import os
from typing import NamedTuple

from llvmlite import binding as llvm

#: What x86-64-v3 adds to the first x86-64, by LLVM's names. SSE4.2 implies the earlier SSEs.
_V3_FEATURES = "+avx,+avx2,+bmi,+bmi2,+cx16,+f16c,+fma,+lzcnt,+movbe,+popcnt,+sahf,+sse4.2,+xsave"


class Processor(NamedTuple):
    """As LLVM names them."""

    triple: str
    name: str
    #: Such as "+avx2,-avx512f". They override what the name implies.
    features: str


@functools.cache
def this_processor() -> Processor:
    """The machine's, unless numba's environment variables choose another."""
    name = os.environ.get("NUMBA_CPU_NAME") or llvm.get_host_cpu_name()
    features = os.environ.get("NUMBA_CPU_FEATURES")
    if features is None:
        features = "" if os.environ.get("NUMBA_CPU_NAME", "").lower() == "generic" else _host_features()
    return Processor(llvm.get_process_triple(), name, features)


@functools.cache
def usable_processors() -> list[Processor]:
    """Those whose code runs here, the most particular first. A wheel is built for the last."""
    own = this_processor()
    is_chosen = (own.name, own.features) != (llvm.get_host_cpu_name(), _host_features())
    has_v3 = set(_V3_FEATURES.split(",")) <= set(own.features.split(","))
    if has_v3 and own.triple.startswith("x86_64") and not is_chosen:
        return [own, Processor(own.triple, "x86-64-v3", "")]
    return [own]


def _host_features() -> str:
    """LLVM also asks whether the operating system supports each."""
    try:
        features = llvm.get_host_cpu_features()
    except RuntimeError:
        return ""
    if os.environ.get("NUMBA_ENABLE_AVX") == "0":
        features.update({name: False for name in features if name.startswith("avx")})
    return str(features.flatten())
