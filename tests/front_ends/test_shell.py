"""The shell, through a real pseudo-terminal and from scripts."""

import os
import re
import subprocess
import sys
import time

import pexpect
import pyte
import pytest
from samples import chain

import graphdb
from graphdb import cli
from graphdb.cli.shell import words

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:some molecules have R/S")]

GDB = [sys.executable, "-m", "graphdb"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    with graphdb.open("m.db") as db:
        for key, smiles, mass in [
            ("ethanol", "CCO", 46),
            ("methyl cyanide", "CC#N", 41),
            ("\x1b[2Jbutene", "C/C=C\\C", 56),
        ]:
            db.add(key, graphdb.Graph.from_smiles(smiles), {"mass": mass, "class": "small"})


class Terminal:
    """What a user sees, by way of a terminal emulator."""

    def __init__(self, *arguments):
        env = os.environ | {"TERM": "xterm"}
        self.process = pexpect.spawn(
            GDB[0], [*GDB[1:], *arguments], env=env, dimensions=(200, 120), encoding="utf-8"
        )
        self.screen = pyte.Screen(120, 200)
        self.screen.write_process_input = self.process.send
        self.stream = pyte.Stream(self.screen)
        self.prompt = f"{arguments[0]}>"
        self.wait_for(self.prompt)

    def wait_for(self, line, *, after=-1):
        """Until the cursor's line reads so."""
        deadline = time.monotonic() + 120
        while (
            self.screen.cursor.y <= after
            or self.screen.display[self.screen.cursor.y][: self.screen.cursor.x].rstrip() != line
        ):
            assert time.monotonic() < deadline, "\n".join(self.screen.display).rstrip()
            try:
                self.stream.feed(self.process.read_nonblocking(65536, timeout=0.2))
            except pexpect.TIMEOUT:
                continue

    def type(self, keys, shown):
        self.process.send(keys)
        self.wait_for(f"{self.prompt} {shown}")

    def enter(self, keys="", end="\r"):
        """Returns what was printed before the next prompt."""
        start = self.screen.cursor.y
        self.process.send(keys + end)
        self.wait_for(self.prompt, after=start)
        return "\n".join(line.rstrip() for line in self.screen.display[start + 1 : self.screen.cursor.y])

    def leave(self, keys):
        self.process.send(keys)
        self.process.expect(pexpect.EOF)
        return self.process.wait()


@pytest.fixture
def terminal():
    opened = []
    yield lambda *arguments: opened.append(Terminal(*arguments)) or opened[-1]
    for one in opened:
        one.process.close(force=True)


def test_a_sitting(terminal):
    shell = terminal("m.db")
    assert "m.db holds 3 graphs" in shell.screen.display[0]
    found = shell.enter("search --smiles C/C=C\\C --where mass > 50 and class = 'small'")
    assert "\\x1b[2Jbutene  1.000" in found and "ethanol" not in found and found.endswith("s)")
    assert "did you mean 'mass'" in shell.enter("list --where mas > 1")
    assert "did you mean search" in shell.enter("serch")
    assert "see `help search`" in shell.enter("search --no-such-option")
    assert "search --smiles" in shell.enter("help search")
    assert shell.enter("half a li", end="\x03") == ""
    shell.enter("timer off")
    with graphdb.open("m.db") as db:
        db.add("from outside", chain("CC"))
    assert shell.enter("delete ethanol; list --count") == "Deleted 1 graph. m.db holds 3.\n3"
    assert shell.leave("\x04") == 0

    again = terminal("m.db")
    again.type("\x1b[A", "delete ethanol; list --count")
    assert again.leave("\x15quit\r") == 0


def test_completion(terminal):
    shell = terminal("m.db")
    shell.type("sea\t", "search")
    shell.type(" --ke\t", "search --key")
    shell.type(" meth\t", "search --key 'methyl cyanide'")
    shell.type(" --where ma\t", "search --key 'methyl cyanide' --where mass")
    shell.type(" < 45 and cl\t", "search --key 'methyl cyanide' --where mass < 45 and class")
    assert "1  methyl cyanide  1.000" in shell.enter("=small")
    with open("new molecules.smi", "w") as file:
        file.write("CCC propane\n")
    shell.type("load ne\t", "load 'new molecules.smi'")
    assert "Loaded 1 graph" in shell.enter()
    shell.type("get pro\t", "get propane")


def has_graphs(path):
    if not os.path.exists(path):
        return False
    with graphdb.open(path, readonly=True) as db:
        return len(db) > 0


def test_ctrl_c_ends_the_command_and_not_the_shell(terminal):
    shell = terminal("new.db")
    assert "does not exist yet" in shell.screen.display[0]
    shell.type("stream -", "stream -")
    shell.process.send("\r")
    shell.wait_for("")
    shell.process.send("graph,source,target\rg,a,b\r")
    deadline = time.monotonic() + 120
    while not has_graphs("new.db"):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    assert "interrupted" in shell.enter(end="\x03")
    assert "format_version" in shell.enter("info")
    assert shell.leave("exit\r") == 0


def run(*arguments, script=b""):
    done = subprocess.run([*GDB, *arguments], input=script, capture_output=True, timeout=120)
    return done.returncode, done.stdout.decode(), done.stderr.decode()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_script_on_standard_input(encoding):
    script = "list --count # all\r\n\r\n# a comment\r\nlist --count --where mass<45\r\n"
    assert run("m.db", script=script.encode(encoding)) == (0, "3\n1\n", "")


def test_scripts_report_errors():
    status, out, err = run("m.db", "-c", "get nothing; list --count", "-c", "quit; list")
    assert (status, out) == (1, "3\n") and "no graph has the key 'nothing'" in err
    assert run("m.db", "--bail", script=b"get 'open\nlist --count\n")[:2] == (2, "")
    assert run("typo.db", "-c", "info")[0] == 1
    assert not os.path.exists("typo.db")


def test_help_has_an_example_for_each_command(capsys):
    for name in cli.gdb.commands.keys() - {"shell"}:
        assert cli.messages.run(cli.gdb, ["m.db", "-c", f"help {name}"]) == 0
        example = capsys.readouterr().out.partition("Example:\n")[2].splitlines()[0]
        assert example.split()[0] == name and not re.search(r"(mols|flows|all)\.db", example)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("get C#N a\\b  'x; y' \"it's\" # no", ["get", "C#N", "a\\b", "x; y", "it's"]),
        ("list --where 'a > 1' -n 3", ["list", "--where", "a > 1", "-n", "3"]),
        ("list --where a > -1 -n 3", ["list", "--where", "a > -1", "-n", "3"]),
        ("list --where id='007'", ["list", "--where", "id='007'"]),
        (
            "search --where not a in (1, 'x y') or b is null in.smi",
            ["search", "--where", "not a in (1, 'x y') or b is null", "in.smi"],
        ),
    ],
)
def test_words(line, expected):
    (command,) = words.commands(line)
    assert words.arguments(command) == expected


def test_any_key_can_be_quoted():
    keys = ["plain", "a b", "2'-deoxy", "\"'", "#1", "a;b"]
    (command,) = words.commands(" ".join(map(words.quoted, keys)))
    assert words.arguments(command) == keys
