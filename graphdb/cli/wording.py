"""Word errors and notices for the command line: options become flags, and methods become commands."""

import shlex

from graphdb.messages import Call, Option, Placeholder, Wording

_FLAGS = {"k": "-k", "n": "-n", "field": "--class-field"}
_SWITCHED_OFF = {"directed": "--undirected"}
_COMMANDS = {"kernel_matrix": "kernel"}


class _CommandLineWording(Wording):
    def option(self, option: Option) -> str:
        name, value = option
        flag = _FLAGS.get(name) or "--" + name.replace("_", "-")
        if value is None or value is True:
            return flag
        if value is False:
            return _SWITCHED_OFF.get(name) or "--no-" + name.replace("_", "-")
        if isinstance(value, dict):  # the columns, each of which has a flag of its own
            return " ".join(f"--{role} COL" for role in value)
        return f"{flag} {value if isinstance(value, Placeholder) else shlex.quote(str(value))}"

    def call(self, call: Call) -> str:
        if call.method == "train":
            return "--sample"
        words = ["gdb", _COMMANDS.get(call.method, call.method), "DB", *map(self.option, call.options)]
        return f"`{' '.join(words)}`"


COMMAND_LINE = _CommandLineWording()
