"""An error holds its cause, remedy and count as data, and each front end words them."""

import ast
import pickle
from pathlib import Path

import pytest
from samples import chain

import graphdb
from graphdb import errors
from graphdb.cli.messages import COMMAND_LINE
from graphdb.messages import ANY, NAME, call, database, option
from graphdb.server.responses import HTTP


@pytest.mark.parametrize(
    ("term", "python", "command_line", "http"),
    [
        (option("skip_existing", True), "skip_existing=True", "--skip-existing", '"skip_existing": true'),
        (option("store", False), "store=False", "--no-store", '"store": false'),
        (option("directed", False), "directed=False", "--undirected", '"directed": false'),
        (option("node_label", "a b"), "node_label='a b'", "--node-label 'a b'", "node_label='a b'"),
        (option("encoding", NAME), "encoding=NAME", "--encoding NAME", "encoding=NAME"),
        (call("train"), "db.train", "--sample", "db.train"),
        (
            call("rebuild", sample=ANY),
            "db.rebuild(sample=...)",
            "`gdb rebuild DB --sample ...`",
            "`gdb rebuild` on the server's machine",
        ),
        (database("/data/a.db"), "/data/a.db", "/data/a.db", "a.db"),
    ],
)
def test_a_term_is_worded_and_the_text_around_it_is_not(term, python, command_line, http):
    users_text = "'replace=True /data/a.db' "
    phrase = pickle.loads(pickle.dumps(users_text + term + "."))
    worded = [phrase, COMMAND_LINE.text(phrase), HTTP.text(phrase)]
    assert worded == [f"{users_text}{words}." for words in (python, command_line, http)]


def test_an_error_keeps_its_parts_through_a_pickle(db):
    db.add("a", chain("AB"))
    with pytest.raises(graphdb.DuplicateKeyError) as caught:
        db.add_many([("a", chain("AB"))])
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.cause, error.stored) == ("the key 'a' is already stored", 0)
    assert COMMAND_LINE.text(error.remedy).startswith("pass --replace to")
    assert str(error) == error.args[0] == f"{error.cause}; {error.remedy}. 0 graphs were stored before this"


def test_a_bad_record_keeps_its_remedy_apart(read):
    with pytest.raises(graphdb.BadRecordError) as caught:
        read("a.gml", "graph [ node [ id 1 ] node [ id 1 ] ]")
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.line, error.remedy) == (1, "give each one its own id")
    assert error.reason == "the vertex 1 is declared twice; give each one its own id"


def test_the_error_classes_are_exported():
    classes = {
        name for name, value in vars(errors).items() if name.endswith("Error") and isinstance(value, type)
    }
    # Callers catch that one as an InvalidInputError.
    assert classes - set(graphdb.__all__) == {"SettingConflictError"}


def test_no_code_edits_the_text_of_an_error():
    for path in Path(graphdb.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Attribute) and ast.unparse(node.value) in ("str(error)", "message"):
                assert node.attr not in ("replace", "partition", "removeprefix", "split"), (
                    f"{path}:{node.lineno}"
                )
