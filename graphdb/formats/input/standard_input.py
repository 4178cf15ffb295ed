"""Read standard input on a thread that can be told to give up."""

import io
import os
import select
import sys
import threading
from typing import Any

_SECONDS_BETWEEN_LOOKS = 0.1


class StandardInput(io.RawIOBase):
    """Standard input as a raw stream.

    It ends once `abandoned` is set. A read that went on waiting would swallow the shell's next command.
    """

    def __init__(self, abandoned: threading.Event) -> None:
        self._abandoned = abandoned

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self._abandoned.is_set():
            # Windows can wait like this only for sockets.
            is_ready = sys.platform == "win32" or select.select([0], [], [], _SECONDS_BETWEEN_LOOKS)[0]
            if is_ready and not self._abandoned.is_set():
                data = os.read(0, len(buffer))
                buffer[: len(data)] = data
                return len(data)
        return 0
