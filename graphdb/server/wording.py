"""Word errors and notices for HTTP clients."""

import json
import os

from graphdb.messages import Call, Option, Wording


class _HttpWording(Wording):
    def option(self, option: Option) -> str:
        if isinstance(option.value, bool | int | float):
            return f'"{option.name}": {json.dumps(option.value)}'
        return super().option(option)

    def call(self, call: Call) -> str:
        return (
            f"`gdb {call.method}` on the server's machine" if call.method == "rebuild" else super().call(call)
        )

    def database(self, path: str) -> str:
        """Just the file's name, since clients need not know where it is."""
        return os.path.basename(path)


HTTP = _HttpWording()
