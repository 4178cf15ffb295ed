"""Make a test's own function a kernel, so that it can call helpers."""

import sys

from graphdb.compiling import machine_code
from graphdb.compiling.jit import Kernel
from graphdb.compiling.processors import this_processor


def compiled(function):
    """It keeps no file, since a file's name would not change with the test."""
    contents = Kernel(function).build(this_processor())
    return machine_code.load(contents, sys.modules[function.__module__], function.__name__)
