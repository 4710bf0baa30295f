"""The files that ``Trials.save`` writes: NumPy's format with a version, or text.

The ``.npy`` file holds one structured array with an element for each trial. Its fields ``inputs``
and ``outcomes`` each have a number for each party. NumPy lets a field have a title beside its name,
and the title of ``inputs`` is our header, in JSON: the format, its version, the numbers of
outcomes, the lines on how the trials were read, and the warnings that were given then.
"""

import json
import os
import warnings
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from bellbound.problem.notations import Outcomes
from bellbound.support.errors import InputError
from bellbound.support.freezing import frozen
from bellbound.support.storage import replacing

FORMAT = "bellbound trials"
VERSION = 1
SAVED = "saved trials"  # the first line of ``reading`` for such a file

_DELIMITERS = {".csv": ",", ".tsv": "\t", ".txt": " "}
_INPUT_HEADINGS = "xyzw"
_OUTCOME_HEADINGS = "abcd"
_PIECE = 1 << 18  # trials that are written at once
_MOST_CAUTIONS = 12  # which leave room in the title for the rest
_LONGEST_TITLE = 8000  # characters; NumPy refuses to load a header of over 10,000


class Stored(NamedTuple):
    """What a file holds, under the names of the attributes of ``Trials``."""

    inputs: NDArray[Any]
    outcomes: NDArray[Any]
    outcome_counts: Outcomes
    reading: tuple[str, ...]
    cautions: tuple[str, ...]


def write(path: str | os.PathLike[str], trials: Stored) -> None:
    """Write text if the suffix asks for it, and otherwise NumPy's format."""
    delimiter = _DELIMITERS.get(Path(path).suffix.lower())
    with replacing(path) as stream:
        if delimiter is None:
            _write_array(stream, trials)
        else:
            _write_text(stream, trials, delimiter)


def _write_array(stream: IO[bytes], trials: Stored) -> None:
    count, parties = trials.inputs.shape
    element = np.dtype(
        [
            ((_title(trials), "inputs"), trials.inputs.dtype, (parties,)),
            ("outcomes", trials.outcomes.dtype, (parties,)),
        ]
    )
    header = {"descr": npy.dtype_to_descr(element), "fortran_order": False, "shape": (count,)}
    npy.write_array_header_1_0(stream, header)
    for start in range(0, count, _PIECE):
        piece = np.empty(min(_PIECE, count - start), element)
        for party in range(parties):  # NumPy copies long columns much faster than short rows
            piece["inputs"][:, party] = trials.inputs[start : start + _PIECE, party]
            piece["outcomes"][:, party] = trials.outcomes[start : start + _PIECE, party]
        stream.write(piece.tobytes())


def _title(trials: Stored) -> str:
    """Write the header, with as many lines of ``reading`` as NumPy leaves room for."""
    header = {"format": FORMAT, "version": VERSION, "outcome_counts": trials.outcome_counts}
    header["cautions"] = trials.cautions[:_MOST_CAUTIONS]
    reading = [line for line in trials.reading if line != SAVED]
    title = json.dumps({**header, "reading": reading})
    while reading and len(repr(title)) > _LONGEST_TITLE:
        reading.pop()
        title = json.dumps({**header, "reading": [*reading, "further lines were not saved"]})
    return title


def _write_text(stream: IO[bytes], trials: Stored, delimiter: str) -> None:
    """Write the headings x,y,a,b, and a row for each trial."""
    count, parties = trials.inputs.shape
    if parties > len(_INPUT_HEADINGS):
        raise InputError(
            f"text has headings for {len(_INPUT_HEADINGS)} parties, not {parties}; save as .npy"
        )
    if trials.cautions:
        warnings.warn(
            "text keeps no record of the warnings on these trials; .npy does", stacklevel=4
        )
    headings = delimiter.join(_INPUT_HEADINGS[:parties] + _OUTCOME_HEADINGS[:parties])
    stream.write(f"{headings}\n".encode())
    row_format = delimiter.join(["%d"] * 2 * parties) + "\n"
    for start in range(0, count, _PIECE):
        piece = slice(start, start + _PIECE)
        rows = np.hstack([trials.inputs[piece], trials.outcomes[piece]])
        stream.write((row_format * len(rows) % tuple(rows.ravel().tolist())).encode())


def is_stored(element: np.dtype[Any]) -> bool:
    """Whether an array with this type of element is meant as saved trials."""
    return element.names == ("inputs", "outcomes")


def decoded(array: NDArray[Any]) -> Stored:
    """Take the trials and the header out of a loaded array. ``Trials`` checks the numbers."""
    title_and_name = array.dtype.descr[0][0]
    try:
        header = json.loads(title_and_name[0])
        if header["format"] != FORMAT:
            raise ValueError(header["format"])
        version = header["version"]
        if version == VERSION:
            reading = (SAVED, *map(str, header["reading"]))
            inputs = _copied(array["inputs"])
            outcomes = _copied(array["outcomes"])
            cautions = tuple(map(str, header.get("cautions", ())))
            return Stored(inputs, outcomes, header["outcome_counts"], reading, cautions)
    except (ValueError, TypeError, LookupError) as error:
        raise InputError("it has the fields of saved trials, but not their header") from error
    raise InputError(
        f"it holds trials in version {version} of the format, and this release reads version "
        f"{VERSION}; upgrade bellbound"
    )


def _copied(field: NDArray[Any]) -> NDArray[Any]:
    """Return a field as a read-only array of its own. It is copied by columns, for speed."""
    return frozen(np.stack(list(field.T), axis=1))
