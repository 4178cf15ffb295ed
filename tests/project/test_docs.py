"""The code and commands in the README, the docs and the examples work as shown."""

import doctest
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
from serving import serving

import graphdb
from graphdb import cli, cluster, sklearn

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
PAGES = {
    str(path.relative_to(ROOT)): path.read_text("utf-8")
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
}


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


def _files_that_the_help_names():
    drugs, vendor = (list(graphdb.read(f"examples/{name}.csv")) for name in ("drugs", "vendor"))
    for name, records in {
        "mols": drugs,
        "old": drugs,
        "first": drugs,
        "new": vendor,
        "second": vendor,
    }.items():
        with graphdb.open(f"{name}.db") as db:
            db.add_many((key, graph, meta | {"activity": "high", "mass": 1}) for key, graph, meta in records)
    with graphdb.open("new.db") as db:
        for name in ("mols.smi", "new.smi", "vendor.sdf", "networks/a.jsonl", "more/b.graphml"):
            Path(name).parent.mkdir(exist_ok=True)
            db.export(name, where=["V-104"] if "more" in name else ["V-103"])
    Path("assay.csv").write_text("key,ki\naspirin,3\n")
    for name in ("flows.csv", "new_flows.csv"):
        shutil.copy("examples/flows.csv", name)
    with graphdb.open("flows.db") as db:
        db.append_edges(graphdb.read_edges("flows.csv"))


@pytest.mark.filterwarnings("ignore::graphdb.GraphDBWarning")
def test_the_examples_in_the_commands_help(tmp_path, monkeypatch, capsys):
    """Each has a fresh copy of the files. A pipe is replaced by its file. Other tests serve and compile."""
    (given := tmp_path / "given").mkdir()
    shutil.move("examples", given)
    monkeypatch.chdir(given)
    _files_that_the_help_names()
    examples = re.findall(
        r"(?m)^    (?:tail .* (\S+) \| )?gdb (?!serve|compile)(.*)", PAGES["docs/reference/commands.md"]
    )
    assert len(examples) > 50
    for number, (piped, line) in enumerate(examples):
        monkeypatch.chdir(shutil.copytree(given, tmp_path / str(number)))
        words = [piped if word == "-" else word for word in shlex.split(line)]
        assert cli.messages.run(cli.gdb, words) == 0, (line, capsys.readouterr().err)


def test_the_servers_example():
    (example,) = blocks("docs/guides/server.md", "sh")
    serve, curl = map(shlex.split, example.splitlines())
    with graphdb.open(serve[-1]) as db:
        db.add_many(graphdb.read("examples/drugs.csv"))
    with serving(*serve[2:]) as client:
        _, address, _, header, _, body = curl
        answer = client.post(
            address.removeprefix("localhost:8000"), headers=[header.split(": ")], content=body
        )
    assert answer.json()["hits"][0]["key"] == "methyl salicylate"


def test_the_examples_of_the_python_reference():
    examples = "\n".join(blocks("docs/reference/python.md", "pycon"))
    parsed = doctest.DocTestParser().get_doctest(examples, dict(vars(graphdb)), "reference", None, 0)
    failed, tried = doctest.DocTestRunner().run(parsed)
    assert tried and not failed


def test_no_block_is_of_a_kind_that_is_not_run():
    """`make demo` and `make test` are run by the demo's test and by CI."""
    kinds = {(page, kind) for page, text in PAGES.items() for kind in re.findall(r"(?m)^```(\w+)", text)}
    assert {(page, kind) for page, kind in kinds if kind not in ("python", "console", "mermaid")} == {
        ("README.md", "sh"),
        ("docs/guides/server.md", "sh"),
        ("docs/reference/commands.md", "text"),
        ("docs/reference/python.md", "pycon"),
    }


def test_everything_public_is_documented():
    text = PAGES["docs/reference/python.md"]
    methods = {*dir(graphdb.Database), *dir(cluster.Collection)} - {*dir(Mapping)}
    names = [
        *graphdb.__all__,
        *cluster.__all__,
        *sklearn.__all__,
        *(name for name in methods if name[0] != "_"),
    ]
    assert [name for name in names if not re.search(rf"(### |\.){name}\b", text)] == []
    for name, command in cli.gdb.commands.items():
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


def test_links_lead_somewhere_and_to_every_page_and_picture():
    reached = {ROOT / "README.md"}
    for page, text in PAGES.items():
        prose = re.sub(r"(?s)```.*?```|`[^`\n]*`", "", text)  # a SMARTS can look like a link
        for target, anchor in re.findall(r"\]\(([^)#]*)(?:#([^)]+))?\)", prose):
            path = ((ROOT / page).parent / target).resolve() if target else ROOT / page
            assert path.exists(), f"{page}: {target}"
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text("utf-8")) if anchor else [""]
            anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
            assert anchor in anchors, f"{page}: {anchor}"
            reached.add(path)
    assert {path for path in (ROOT / "docs").rglob("*") if path.is_file()} - reached == set()


def test_the_reference_is_current():
    for name, text in runpy.run_path(ROOT / "tools/reference.py")["pages"]().items():
        assert PAGES[f"docs/reference/{name}"] == text, "run: python -m tools.reference"
