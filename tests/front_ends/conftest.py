import pytest
from samples import TABLE

from graphdb import cli


@pytest.fixture
def gdb(tmp_path, monkeypatch, capsys):
    """Runs a command in a folder where m.db is loaded from m.csv, and returns stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more, code=0):
        status = cli.messages.run(cli.gdb, [*line.split(), *more])
        printed = capsys.readouterr()
        assert status == code, printed.err
        return printed

    (tmp_path / "m.csv").write_text(TABLE)
    assert "Loaded 3 graphs" in run("load m.db m.csv").out
    return run
