"""The code and commands in the README, the docs and the examples work as shown."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pytest

import graphdb
from graphdb import cli, cluster, sklearn

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
PAGES = {path.name: path.read_text("utf-8") for path in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]}


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[page], re.DOTALL)


@pytest.mark.filterwarnings("ignore:.*first_5K.smi. read as written")  # as the tutorial says
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_python_blocks(page, monkeypatch):
    if '["gcc"' in PAGES[page] and not (sys.platform == "linux" and shutil.which("gcc")):
        pytest.skip("the page needs GCC")
    Path("page.py").write_text(code := "\n".join(blocks(page, "python")))
    if "__main__" in code:
        subprocess.run([sys.executable, "page.py"], check=True)
    else:
        # UMAP would compile for over a minute, to lay out a dozen points.
        ours, mark, umap_part = code.partition("from umap import")
        exec(ours, names := {})
        if mark:
            monkeypatch.setattr("numba.config.DISABLE_JIT", True)
            exec(mark + umap_part, names)


def is_shown(printed, shown):
    """Whether a page shows what a command prints. A line `...` stands for more, and times may differ."""
    lines = [r"(?:.*\n)+" if line == "..." else re.escape(line) + "\n" for line in shown.splitlines()]
    pattern = re.sub(r"in\\ \d+\\\.\d\\ s", lambda _: r"in \d+\.\d s", "".join(lines))
    shows_something = not printed or any(line != "..." for line in shown.splitlines())
    return shows_something and re.fullmatch(pattern, printed) is not None


@pytest.mark.parametrize(
    ("shown", "is_right"),
    [
        ("a\nb in 9.9 s\n", True),
        ("a\n...\n", True),
        ("", False),
        ("...\n", False),
        ("a\n", False),
        ("b\n...\n", False),
    ],
)
def test_the_comparison_of_output(shown, is_right):
    assert is_shown("a\nb in 0.1 s\n", shown) == is_right


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "console")])
def test_console_blocks(page, capsys):
    for step in "".join(blocks(page, "console")).split("$ ")[1:]:
        command, _, shown = step.partition("\n")
        assert cli.messages.run(cli.gdb, shlex.split(command)[1:]) == 0
        assert is_shown(capsys.readouterr().out, shown), command


def test_everything_public_is_documented():
    text = "".join(PAGES.values())
    methods = [
        name
        for name in {*dir(graphdb.Database), *dir(cluster.Collection)} - {*dir(Mapping)}
        if name[0] != "_"
    ]
    names = [*graphdb.__all__, *cluster.__all__, *sklearn.__all__, *methods]
    assert [name for name in names if not re.search(rf"[`.]{name}\b", text)] == []
    for name, command in cli.gdb.commands.items():
        assert re.search(f"`gdb {name}[ `]", PAGES["cli.md"])
        assert re.search(rf"gdb {name}\s", command.help)


def test_the_demo_finds_caffeine():
    printed = subprocess.run(
        [sys.executable, "examples/demo.py"], capture_output=True, text=True, check=True
    ).stdout
    assert "holds 4,999 molecules" in printed
    assert "1.000  NCI 5036" in printed
    assert np.load("demo-output/kernel.npy", mmap_mode="r").shape == (4999, 4999)


def test_the_code_example_finds_a_renamed_copy(tmp_path, monkeypatch, capsys):
    body = "".join(f"    if x > {i}:\n        x = f(x, {i}) + 1\n" for i in range(8))
    other = "".join(f"    for a in b:\n        yield [a.c{i}, {{}}]\n" for i in range(9))
    (tmp_path / "code").mkdir()
    (tmp_path / "code/a.py").write_text(f"def one(x):\n{body}def other(b):\n{other}")
    (tmp_path / "code/b.py").write_text(f"def two(x):\n{body}    return x\n".replace("x", "y"))
    monkeypatch.setattr(sys, "argv", ["example", "code"])
    runpy.run_path("examples/near_duplicate_functions.py", run_name="__main__")
    summary, pair = capsys.readouterr().out.splitlines()
    assert summary.startswith("1 pairs of 3 functions")
    assert pair.endswith("a.py:1 one  ~  b.py:1 two")


def test_the_pattern_example_finds_its_patterns(tmp_path, monkeypatch, capsys):
    loop = "def {}(x):\n    for i in {}:\n        try: f(i)\n        except E: {}\n"
    (tmp_path / "code").mkdir()
    (tmp_path / "code/a.py").write_text(
        loop.format("one", "range(len(x))", "g()") + loop.format("two", "x", "pass")
    )
    monkeypatch.setattr(sys, "argv", ["example", "code"])
    monkeypatch.syspath_prepend("examples")
    runpy.run_path("examples/find_a_code_pattern.py", run_name="__main__")
    assert capsys.readouterr().out.splitlines()[1::2] == ["  a.py:1 one", "  a.py:5 two"]


def test_the_stream_example_finds_its_attacks(capsys):
    runpy.run_path("examples/edge_log_to_rules.py", run_name="__main__")
    printed = capsys.readouterr().out
    assert "exfiltration: files -> outside, laptop -> files" in printed
    assert "200 of 200" in printed


def test_the_string_example_beats_chance(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["example", "5"])
    runpy.run_path("examples/string_kernel.py", run_name="__main__")
    scores, accuracy = capsys.readouterr().out.splitlines()
    # "night" has 12 substrings of up to three letters, and "nights" those and 3 more.
    assert f"nights: {12 / (12 * 15) ** 0.5:.2f}" in scores
    assert int(accuracy.partition("%")[0]) > 50


def test_links_lead_somewhere():
    for page, text in PAGES.items():
        for target, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", text):
            assert (ROOT / ("" if page == "README.md" else "docs") / target).exists(), f"{page}: {target}"
            headings = re.findall(r"(?m)^#+ (.*)", PAGES[Path(target or page).name]) if anchor else [""]
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings], f"{page}: {anchor}"


def test_the_command_reference_is_current():
    page = runpy.run_path(ROOT / "tools/command_reference.py")["page"]()
    assert PAGES["commands.md"] == page, "run: python -m tools.command_reference"
