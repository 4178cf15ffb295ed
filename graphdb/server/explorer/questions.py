"""What the page's form asks: how its text is read, the answer, and the same question as code."""

import os
import re
import shlex
from importlib.util import find_spec
from typing import Any, Literal, NamedTuple

from pydantic import Field

import graphdb
from graphdb.database.verbs.verb import VERBS, Verb
from graphdb.errors import InvalidInputError, collecting_notices
from graphdb.formats.molecules.smiles_layout import looks_like_smiles
from graphdb.graphs.interop.molecules import has_radicals, is_smiles, shortened
from graphdb.graphs.interop.patterns import parse_smarts
from graphdb.graphs.labels import label_hashes
from graphdb.matching.edits.effort import SEARCH_EFFORT
from graphdb.server import models
from graphdb.server.policy import Policy

_VERBS = {
    "similarity": "search",
    "containing": "containing",
    "contained-in": "contained_in",
    "edits": "search_by_edits",
}
#: The hits of a ranked question, unless the form says otherwise. More would thin out an edit search's steps.
DEFAULT_K = {"similarity": 96, "edits": 24}
# No SMILES writer puts such atoms in brackets. A SMARTS does, to give a number or to count hydrogens.
_BRACKETS_OF_A_SMARTS = re.compile(r"\[(#\d+.*?|n|([BCNOPSFIcos]|Cl|Br)(H\d?)?)\]")
_SHORT_FIRST_WORD = re.compile(r"\S{1,4} +[^|]")


class Form(models.Body):
    by: Literal["similarity", "containing", "contained-in", "edits"] = "similarity"
    #: Without one, the graphs are listed.
    query: str = ""
    read: Literal["auto", "key", "smiles", "smarts"] = "auto"
    where: str = ""
    k: int | None = Field(None, ge=1)


class Question(NamedTuple):
    """A verb with its arguments, from which the answer, the command and the Python all come."""

    db: graphdb.Database
    verb: str
    #: How `text` was read: as "key", "smiles" or "smarts". A list has "" or, as a part of its keys, "part".
    reading: str
    text: str
    options: dict[str, Any]

    @classmethod
    def of(cls, form: Form, db: graphdb.Database, policy: Policy) -> "Question":
        reading, text = _read(form, db) if form.query.strip() else ("", "")
        options: dict[str, Any] = {}
        verb = "select" if reading in ("", "part") else _VERBS[form.by]
        if verb != "select" and form.by in DEFAULT_K:
            if (form.k or 0) > policy.max_k:
                raise InvalidInputError(
                    f"this server gives at most {policy.max_k:,} hits",
                    remedy="ask for fewer, or raise --max-k",
                )
            options["k"] = form.k or min(DEFAULT_K[form.by], policy.max_k)
            if form.by == "similarity":
                options["exact"] = True
            elif policy.max_effort < SEARCH_EFFORT:
                options["effort"] = policy.max_effort
        return cls(db, verb, reading, text, options | ({"where": form.where} if form.where.strip() else {}))

    def request(self, **changes: Any) -> Verb[Any]:
        verb, arguments = VERBS[self.verb], self.options | changes
        if self.reading == "smarts":
            arguments["smarts"] = self.text
        elif self.verb != "select":
            graph = self.db[self.text] if self.reading == "key" else graphdb.Graph.from_smiles(self.text)
            arguments[next(iter(verb.options))] = graph
        return verb(**arguments)

    def answer(self, **changes: Any) -> Any:
        result = self.db._ask(self.request(**changes))
        if self.reading == "part":
            result[:] = _keys_with(self.text, result)
        return result

    def count_matches(self) -> tuple[int, int]:
        """Those of `containing` or `contained_in`, and the graphs that are undecided."""
        request: Any = self.request()
        with collecting_notices():  # which the answer gives too
            return self.db._store.read(request.count)  # type: ignore[no-any-return]

    def code(self) -> dict[str, str] | None:
        """For a shell and for Python, in the database's folder. No command looks for a part of a key."""
        if self.reading == "part":
            return None
        file = os.path.basename(self.db.info().path)
        command = {"select": "list", "search_by_edits": "search"}.get(self.verb, self.verb.replace("_", "-"))
        words = ["gdb", command, "./" * file.startswith("-") + file]
        given = {self.reading: self.text} if self.reading else {}
        given |= {"by": "edits"} if self.verb == "search_by_edits" else {}
        for name, value in (given | self.options).items():
            words += ["-k" if name == "k" else f"--{name}", *([] if value is True else [str(value)])]
        query = {"key": "db[{!r}]", "smiles": "{!r}", "smarts": "smarts={!r}"}.get(self.reading)
        arguments = [query.format(self.text)] if query else [] if self.options else ["None"]
        arguments += (f"{name}={value!r}" for name, value in self.options.items())
        lines = [
            "import graphdb\n",
            f"with graphdb.open({file!r}, readonly=True) as db:",
            f"    found = db.{self.verb}({', '.join(arguments)})",
        ]
        return {"gdb": shlex.join(words), "python": "\n".join(lines)}


def takes_smiles(db: graphdb.Database) -> bool:
    """Other elements would not tell: a syntax tree has "In", which is indium too."""
    common = label_hashes(["C", "N", "O"]).tolist()
    return find_spec("rdkit") is not None and db._store.read(lambda snapshot: snapshot.has_any_label(common))


def _keys_with(part: str, keys: list[str]) -> list[str]:
    part = part.casefold()
    return [key for key in keys if part in key.casefold()]


def _read(form: Form, db: graphdb.Database) -> tuple[str, str]:
    """The reading, and the text. By default it is a key, or else a molecule, or else a part of a key."""
    text, is_pattern = form.query.strip(), form.by == "containing"
    if form.read in ("smiles", "smarts"):
        _check_molecule(text, form.read, is_pattern=is_pattern)
        return form.read, text
    for key in (form.query, text):
        if key in db:
            return "key", key
    may_be_molecule = form.read == "auto" and takes_smiles(db)
    # RDKit takes all after a blank for a name, and so would find a molecule in "no such key".
    is_read = may_be_molecule and len(text) <= models.LONGEST_SMILES and not _SHORT_FIRST_WORD.match(text)
    # It also takes words such as "cons", although aromatic atoms need a ring.
    as_smiles = is_read and is_smiles(text) and (not text.isalpha() or looks_like_smiles(text))
    as_smarts = is_read and _is_smarts(text)
    if is_pattern and as_smarts and (not as_smiles or _looks_like_smarts(text)):
        return "smarts", text
    if as_smiles:
        return "smiles", text
    if _keys_with(text, db.select(None)):
        return "part", text
    cause, remedy = f"no key is or contains {shortened(text)!r}", "leave it empty to list the graphs"
    if may_be_molecule and len(text) > models.LONGEST_SMILES:
        cause += f", and a SMILES can have at most {models.LONGEST_SMILES:,} characters"
    elif may_be_molecule:
        cause += f", and it is not valid {'SMILES or SMARTS' if is_pattern else 'SMILES'}"
        remedy = 'it is a SMARTS, so choose "that contain"' if as_smarts else remedy
    raise InvalidInputError(cause, remedy=remedy)


def _looks_like_smarts(smiles: str) -> bool:
    """In a SMILES an atom in brackets has just the hydrogens listed, so [N+](=O)[O-] is a radical."""
    return "[" in smiles and (_BRACKETS_OF_A_SMARTS.search(smiles) is not None or has_radicals(smiles))


def _is_smarts(text: str) -> bool:
    try:
        parse_smarts(text)
    except InvalidInputError:
        return False
    return True


def _check_molecule(text: str, reading: str, *, is_pattern: bool) -> None:
    if find_spec("rdkit") is None:
        raise InvalidInputError(
            f"this server cannot read {reading.upper()}", remedy="install its `chem` extra"
        )
    if len(text) > models.LONGEST_SMILES:
        raise InvalidInputError(f"a {reading.upper()} can have at most {models.LONGEST_SMILES:,} characters")
    if reading == "smarts" and not is_pattern:
        raise InvalidInputError("a SMARTS is a pattern, and no graph", remedy='choose "that contain"')
