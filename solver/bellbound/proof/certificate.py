"""Certificates: the file format, and the check that needs nothing but the file."""

import hashlib
import json
import math
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from bellbound.problem import notations
from bellbound.problem.inequality import Inequality
from bellbound.proof import check as proof
from bellbound.relaxation import build as relaxation
from bellbound.relaxation.level import resolve_level
from bellbound.support.errors import CertificateError, InputError, TooLargeError
from bellbound.support.numerics import Array
from bellbound.support.storage import load_archive, replacing

FORMAT = "bellbound-certificate"
VERSION = 1
_LARGEST_ENTRY = 1e100  # far beyond any useful point, and keeps every sum finite


@dataclass(frozen=True, eq=False)
class Certificate:
    """A proof that no quantum strategy takes ``inequality`` above ``upper``."""

    inequality: Inequality
    level: str
    dual: Array = field(repr=False)
    upper: float

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the certificate to exactly this path, as a NumPy archive with no pickle."""
        header = self._header() | {"sha256": self._digest()}
        with replacing(path) as stream:
            np.savez(
                stream,
                header=np.frombuffer(json.dumps(header).encode(), dtype=np.uint8),
                coefficients=self.inequality.coefficients,
                dual=self.dual,
            )

    def _header(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "version": VERSION,
            "level": self.level,
            "outcomes": list(self.inequality.outcomes),
            "rounding": self.inequality.rounding,
            "upper": self.upper,
        }

    def _digest(self) -> str:
        digest = hashlib.sha256(json.dumps(self._header(), sort_keys=True).encode())
        for array in (self.inequality.coefficients, self.dual):
            digest.update(np.ascontiguousarray(array, dtype="<f8").data)
        return digest.hexdigest()


def verify(certificate: Certificate | str | os.PathLike[str]) -> float:
    """Rebuild the relaxation, and return the upper bound that the certificate proves.

    Raises:
        CertificateError: It is damaged, or proves less than it claims.
        InputError: There is no such file, or the check would not fit in memory.
    """
    if isinstance(certificate, Certificate):
        return _proved_bound(certificate)
    return verify_file(certificate)[1]


def verify_file(path: str | os.PathLike[str]) -> tuple[Certificate, float]:
    """A file's certificate, and the bound that it proves."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a certificate or a path, not {type(path).__name__}")
    if not os.path.isfile(path):
        raise InputError(f"{os.fspath(path)}: no such file")
    try:
        certificate, digest = _load(Path(path))
    except TooLargeError:
        raise
    except InputError as error:
        raise CertificateError(f"not a valid certificate: {error}") from error
    proved = _proved_bound(certificate)
    if digest != certificate._digest():
        raise CertificateError(
            "the checksum does not match: a coefficient, the claim or the dual point "
            "was changed after the file was written"
        )
    return certificate, proved


def _load(path: Path) -> tuple[Certificate, object]:
    members = load_archive(path)
    try:
        header = json.loads(members["header"].tobytes())
        if header["format"] != FORMAT:
            raise InputError("its header names another format")
        if header["version"] != VERSION:
            raise InputError(
                f"it has format version {header['version']!r}, "
                f"and this release reads version {VERSION}"
            )
        table = notations.checked_table(members.pop("coefficients"))
        outcomes = notations.checked_outcomes(header["outcomes"], table.ndim)
        inequality = Inequality(table, outcomes, float(header["rounding"]))
        level, upper = str(header["level"]), float(header["upper"])
        return Certificate(inequality, level, members["dual"], upper), header["sha256"]
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"it has no {error}") from error
    except (ValueError, TypeError, OverflowError, RecursionError) as error:
        raise InputError(f"its header is damaged ({error})") from error


def _proved_bound(certificate: Certificate) -> float:
    inequality, dual = certificate.inequality, certificate.dual
    if not math.isfinite(certificate.upper):
        raise CertificateError(f"the claimed bound is {certificate.upper}")
    if dual.dtype.kind != "f" or dual.dtype.itemsize != 8:
        raise CertificateError("the dual point is not in double precision")
    if not (np.abs(dual) < _LARGEST_ENTRY).all():
        raise CertificateError("the dual point holds a NaN, an infinity or an absurdly large entry")
    try:
        level = resolve_level(certificate.level, inequality)
    except InputError as error:
        raise CertificateError(str(error)) from error
    size = level.size(inequality.parties)
    shape = (size,) if relaxation.has_unit_diagonal_form(inequality, level) else (size, size)
    if dual.shape != shape:
        raise CertificateError(f"the dual point's shape {dual.shape} does not fit level {level}")
    if not np.array_equal(dual, dual.T):
        raise CertificateError("the dual matrix is not symmetric")
    try:
        problem = relaxation.build(inequality, level)
    except TooLargeError:
        raise
    except InputError as error:
        raise CertificateError(str(error)) from error
    dual = np.ascontiguousarray(dual, dtype=np.float64)
    if not proof.is_positive(problem, dual):
        raise CertificateError(
            "the dual matrix is not positive definite for these coefficients, so it proves nothing"
        )
    proved = proof.upper_in_user_units(inequality, proof.dual_value(problem, dual))
    if not proved <= certificate.upper:
        raise CertificateError(f"it claims {certificate.upper!r}, but proves only {proved!r}")
    return proved
