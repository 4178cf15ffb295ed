"""Write kernel matrices and sparse feature matrices, with keys and classes beside them."""

import csv
import shutil
from collections.abc import Iterable, Iterator
from itertools import count, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from graphdb.errors import InvalidInputError, StorageError, warn
from graphdb.messages import counted
from graphdb.util.arrays import Array
from graphdb.util.atomic_write import replacing
from graphdb.util.csv_values import is_number, spreadsheet_safe

_FORMATS = {".npy": "npy", ".csv": "csv", ".libsvm": "libsvm", ".svm": "libsvm"}
_SPARSE_FORMATS = {".npz": "npz", ".svmlight": "svmlight", ".libsvm": "svmlight", ".svm": "svmlight"}
# Nine digits bring every float32 back unchanged.
_NUMBER = "%.9g"


class Axis(NamedTuple):
    """What the rows or the columns stand for."""

    keys: list[str]
    classes: list[Any]


def check_destination(path: Path, rows: int, columns: int) -> None:
    """Refuse an unknown suffix, a file that is no matrix, or too small a disk, before the work starts."""
    if path.suffix.lower() not in _FORMATS:
        raise InvalidInputError(
            f"cannot tell a format from {path.name!r}", remedy="end it in .npy, .csv or .libsvm"
        )
    if path.suffix.lower() == ".csv" and path.is_file() and not _holds_only_numbers(path):
        raise InvalidInputError(
            f"{path} exists and is not a matrix", remedy="choose another name, or delete it first"
        )
    needed, free = 4 * rows * columns, shutil.disk_usage(path.parent).free
    if needed > free:
        raise StorageError(f"{path} needs {needed / 1e9:,.1f} GB and its disk has {free / 1e9:,.1f} GB free")


def _holds_only_numbers(path: Path) -> bool:
    """Whether the file starts like a matrix. A slip of the keys must not overwrite a table of molecules."""
    with path.open("rb") as file:
        return not file.read(4096).strip(b"0123456789.e-+,\r\n")


def write_matrix(path: Path, blocks: Iterable[Array], columns: Axis, queries: Axis | None) -> None:
    """Write the matrix, NAME.keys.csv for its columns and, given queries, NAME.queries.csv for its rows."""
    kind = _FORMATS[path.suffix.lower()]
    rows = queries or columns
    labels = _libsvm_labels(columns, rows) if kind == "libsvm" else None
    with replacing(path, binary=kind == "npy") as file:
        if kind == "npy":
            header = {"descr": "<f4", "fortran_order": False, "shape": (len(rows.keys), len(columns.keys))}
            np.lib.format.write_array_header_1_0(file, header)
            file.writelines(block.data for block in blocks)
        elif labels is None:
            line = ",".join([_NUMBER] * len(columns.keys)) + "\n"
            file.writelines(line % scores for scores in _each_row(blocks))
        else:
            line = "%s 0:%d" + "".join(f" {i}:{_NUMBER}" for i in range(1, len(columns.keys) + 1)) + "\n"
            for serial, (scores, class_) in enumerate(zip(_each_row(blocks), rows.classes), 1):
                file.write(line % (labels[_text(class_)], serial, *scores))
    for name, axis in (("keys", columns), ("queries", queries)):
        if axis is not None:
            _write_axis(path.with_suffix(f".{name}.csv"), axis, labels)


def sparse_format(path: Path) -> str:
    if path.suffix.lower() not in _SPARSE_FORMATS:
        raise InvalidInputError(
            f"cannot tell a format from {path.name!r}", remedy="end it in .npz or .svmlight"
        )
    return _SPARSE_FORMATS[path.suffix.lower()]


def write_sparse(path: Path, matrix: Any, stored: Axis, queries: Axis | None) -> None:
    """Write a CSR matrix of the queries, or else of the stored graphs, and NAME.keys.csv for its rows."""
    from scipy import sparse

    rows = queries or stored
    labels = _libsvm_labels(stored, rows) if sparse_format(path) == "svmlight" else None
    with replacing(path, binary=labels is None) as file:
        if labels is None:
            sparse.save_npz(file, matrix)
        else:
            for class_, (start, stop) in zip(rows.classes, pairwise(matrix.indptr.tolist())):
                entries = zip(matrix.indices[start:stop].tolist(), matrix.data[start:stop].tolist())
                file.write(labels[_text(class_)] + "".join(f" {i + 1}:{x:.16g}" for i, x in entries) + "\n")
    _write_axis(path.with_suffix(".keys.csv"), rows, labels)


def _each_row(blocks: Iterable[Array]) -> Iterator[tuple[float, ...]]:
    return (tuple(row.tolist()) for block in blocks for row in block)


def _text(class_: Any) -> str:
    return "" if class_ is None else str(class_)


def _libsvm_labels(columns: Axis, rows: Axis) -> dict[str, str]:
    """The number that stands for each class, by the class's text. LIBSVM takes only numbers.

    Other classes are numbered from 1. The stored classes decide and come first, so that a training file
    and a query file agree.
    """
    stored, asked = (sorted(set(map(_text, axis.classes)) - {""}) for axis in (columns, rows))
    keep_numbers = all(map(is_number, stored))
    labels = {text: text.strip() for text in stored + asked if keep_numbers and is_number(text)}
    numbers = set(map(float, labels.values()))
    others = dict.fromkeys(text for text in stored + asked if text not in labels)
    labels |= {text: str(number) for number, text in enumerate(others, int(max([0, *numbers])) + 1)}
    no_class = next(number for number in count(0, -1) if number not in numbers)
    without_class = sum(_text(class_) == "" for class_ in rows.classes)
    if no_class and without_class:
        warn(
            f"0 is one of the classes, so the label {no_class} stands for no class, "
            f"in {counted(without_class, 'graph')}",
            remedy="leave such graphs out before training",
        )
    return {"": str(no_class)} | labels


def _write_axis(path: Path, axis: Axis, labels: dict[str, str] | None) -> None:
    with replacing(path, binary=False) as file:
        writer = csv.writer(file)
        writer.writerow(["key", "class", *(["label"] if labels else [])])
        for key, class_ in zip(*axis):
            label = [labels[_text(class_)]] if labels else []
            writer.writerow([spreadsheet_safe(key), spreadsheet_safe(class_), *label])
