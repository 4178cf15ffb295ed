"""`gdb compile`."""

import time

import click

from graphdb.cli import messages, options
from graphdb.cli.output import report
from graphdb.errors import StorageError
from graphdb.messages import counted


@click.command("compile")
@options.output_style
def compile_(*, style: str) -> None:
    """Compile every kernel for this very processor, on all cores.

    Run it when you build an image or share an installation, or if graphdb says that it is compiling.
    A wheel's kernels serve any processor with AVX2, and these can be a little faster. `gdb info DB` says
    which are in use.

    \b
    Example:
      gdb compile
    """
    from graphdb.compiling.ahead import compile_all
    from graphdb.compiling.kernel_files import own_folders, writable_folder
    from graphdb.compiling.processors import this_processor

    remedy = "set NUMBA_CACHE_DIR to a folder that takes files, now and whenever graphdb runs"
    if (folder := writable_folder()) is None:
        raise StorageError(f"cannot write to {' or '.join(map(str, own_folders()))}", remedy=remedy)
    processor, started = this_processor(), time.perf_counter()
    try:
        with messages.share_done() as progress:
            count = compile_all(folder, processor, progress)
    except OSError as error:
        raise StorageError(f"cannot write to {folder}: {error.strerror}", remedy=remedy) from error
    seconds = time.perf_counter() - started
    if count:
        sentence = f"Compiled {counted(count, 'kernel')} for {processor.name} in {seconds:.0f} s."
    else:
        sentence = f"All kernels were compiled for {processor.name} already."
    record = {"compiled": count, "processor": processor.name, "folder": str(folder)}
    report(f"{sentence} They are in {folder}.", record, style)
