"""Find the reader of a file that is rows of cells: molecules, edges or a matrix. It needs no RDKit."""

import re
from functools import partial

from graphdb.errors import FormatError
from graphdb.formats import suffixes
from graphdb.formats.datasets.graph6 import looks_like_graph6
from graphdb.formats.edge_lists.column_roles import Columns, has_addresses, is_filler, names_arcs
from graphdb.formats.edge_lists.flow_logs import address_columns
from graphdb.formats.edge_lists.layout_guessing import (
    NAME_THE_COLUMNS,
    guessed_columns,
    named_columns,
    with_edge_header,
)
from graphdb.formats.edge_lists.reader import chosen_columns, read_edge_file
from graphdb.formats.input.source import Source
from graphdb.formats.matrices.adjacency_tables import is_adjacency_table
from graphdb.formats.molecules.inchi import has_inchi
from graphdb.formats.molecules.smiles import read_smiles
from graphdb.formats.molecules.smiles_layout import has_smiles_header, looks_like_smiles, smiles_columns
from graphdb.formats.networks.sif import looks_like_sif
from graphdb.formats.readers import READERS, Reader, with_own_labels
from graphdb.messages import NAME, option

_SAMPLE_LINES = 60


class UnknownFormatError(FormatError):
    """A file that holds no graphs, as far as graphdb can tell."""


def table_reader(source: Source, lines: list[str]) -> Reader:
    """`lines` are the first of the file."""
    molecules = partial(
        with_own_labels, read_smiles, expect_header=source.suffix in suffixes.TABLES, strict=True
    )
    chosen, sample = chosen_columns(source), [line for line in lines if line[:1] != "#"][:_SAMPLE_LINES]
    if source.columns.keys() - {"class"} or all(map(is_filler, lines)):
        return partial(read_edge_file, several=None)
    if source.smiles_column is not None or has_smiles_header(lines[:_SAMPLE_LINES]):
        return READERS["inchi"] if source.smiles_column and has_inchi(source, sample) else molecules
    smiles = smiles_columns(sample)
    if not smiles and has_inchi(source, sample):
        return READERS["inchi"]
    if is_adjacency_table(source, lines):
        return READERS["adjacency"]
    lines = with_edge_header(source.ahead(), lines)
    if (columns := named_columns(lines, chosen)) and _outranks(columns, smiles):
        return partial(read_edge_file, several=None, columns=columns)
    if not chosen and (columns := address_columns(lines)):
        return partial(read_edge_file, several=False, columns=columns)
    if smiles:
        return molecules
    if looks_like_sif(sample):
        return READERS["sif"]
    if columns := guessed_columns(source, lines, chosen, sure=False):
        return partial(read_edge_file, several=None, columns=columns)
    if looks_like_graph6(lines):
        return READERS["graph6"]
    words = [re.split(r"[\s,;|]+", line.strip()) for line in sample if line.strip()]
    if 2 * sum(any(map(looks_like_smiles, line[:4])) for line in words) >= len(words):
        return molecules
    raise UnknownFormatError(
        f"{source.title} is not in a format that graphdb recognises",
        remedy=(
            "name it with " + option("format", NAME) + ". In a table, "
            "name the SMILES with " + option("smiles_column", NAME) + ", or for edges " + NAME_THE_COLUMNS
        ),
    )


def _outranks(columns: Columns, smiles: set[tuple[str, int]]) -> bool:
    """Whether a source and a target are stronger evidence than the columns that look like SMILES.

    Compounds too have a "source" and a "target". But they have no addresses, and a flow's state may be CON.
    """
    others = {column for delimiter, column in smiles if delimiter == columns.delimiter} - set(columns.cells)
    return not others or has_addresses(columns) or names_arcs(columns)
