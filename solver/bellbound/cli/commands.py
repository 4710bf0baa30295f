"""What each subcommand does and prints. ``cli`` holds their arguments."""

import json
import os
import sys
from argparse import Namespace
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from bellbound.problem.inequality import Inequality
from bellbound.problem.scenario import PARTY_LETTERS, describe
from bellbound.proof.certificate import verify_file
from bellbound.questions import verdict
from bellbound.questions.bound import Progress, bound
from bellbound.questions.classical import ClassicalResult, classical
from bellbound.questions.see_saw import seesaw
from bellbound.reading import source
from bellbound.relaxation import sdpa_export
from bellbound.support.errors import InputError
from bellbound.support.printing import nearest, rounded_up

_QUIET_SECONDS, _REDRAW_SECONDS = 0.5, 0.1  # a short solve shows no progress
_ERASE_LINE = "\r\x1b[K"


def run_bound(options: Namespace) -> None:
    inequality = _load(options)
    if options.certificate is not None:
        _require_writable(options.certificate, options.input)
    line = _ProgressLine() if sys.stderr.isatty() else None
    try:
        result = bound(
            inequality,
            options.level,
            options.method,
            options.rounds,
            options.gap,
            options.time_limit,
            threads=options.threads,
            progress=line,
        )
    finally:
        if line:
            print(_ERASE_LINE, end="", file=sys.stderr, flush=True)
    if options.json:
        record = {field.name: getattr(result, field.name) for field in fields(result)}
        _print_json(inequality, record | {"certificate": options.certificate})
    else:
        gap = "" if result.gap is None else f", gap {result.gap:.1e}"
        _show("scenario", describe(inequality.parties))
        _show("relaxation", f"level {result.level}, matrix size {result.matrix_size}")
        _show("status", f"{result.status}{gap}, {result.seconds:.2g} s")
        _show("upper bound", f"{rounded_up(result.upper)} (proved)")
    if options.certificate is not None:
        result.certificate.save(options.certificate)
    if not options.json and result.status != "interrupted":
        _show_verdict(verdict.judge(inequality, result))


def run_verify(options: Namespace) -> None:
    certificate, proved = verify_file(options.file)
    if options.json:
        record = {"valid": True, "upper": proved, "level": certificate.level}
        _print_json(certificate.inequality, record)
    else:
        _show("scenario", describe(certificate.inequality.parties))
        _show("relaxation", f"level {certificate.level}")
        _show("upper bound", f"{rounded_up(proved)} (verified)")


def run_classical(options: Namespace) -> None:
    inequality = _load(options)
    result = classical(inequality)
    if options.json:
        _print_json(inequality, asdict(result))
        return
    _show("scenario", describe(inequality.parties))
    _show_classical(result)
    for letter, party, outcomes in zip(
        PARTY_LETTERS, inequality.parties, result.strategy, strict=False
    ):
        words = (("+1", "-1")[outcome] if party.is_binary else str(outcome) for outcome in outcomes)
        _show(f"{letter} answers", " ".join(words))


def run_seesaw(options: Namespace) -> None:
    inequality = _load(options)
    result = seesaw(inequality, options.dim, options.seed, restarts=options.restarts)
    if options.json:
        state, *measurements = (
            np.stack([array.real, array.imag], axis=-1).tolist()
            for array in (result.state, *result.measurements)
        )
        record = {"value": result.value, "state": state, "measurements": measurements}
        _print_json(inequality, record)
    else:
        _show("scenario", describe(inequality.parties))
        _show_seesaw(result.value, options.dim)


def run_export(options: Namespace) -> None:
    inequality = _load(options)
    _require_writable(options.output, options.input)
    mapping = sdpa_export.export(inequality, options.output, options.level)
    _show("scenario", describe(inequality.parties))
    _show("written", options.output)
    print(f"The file is a minimisation, and {sdpa_export.formula(*mapping)}")


class _ProgressLine:
    """Redraws one line of the terminal."""

    def __init__(self) -> None:
        self._next = _QUIET_SECONDS

    def __call__(self, now: Progress) -> None:
        if now.seconds >= self._next and now.upper < float("inf"):
            self._next = now.seconds + _REDRAW_SECONDS
            gap = "unknown" if now.gap is None else f"{now.gap:.1e}"
            text = f"{now.seconds:.0f} s: bound {rounded_up(now.upper)}, gap {gap} (Ctrl-C stops)"
            print(_ERASE_LINE + text, end="", file=sys.stderr, flush=True)


def _load(options: Namespace) -> Inequality:
    return source.load(options.input, options.notation, options.outcomes)


def _require_writable(path: str, source_path: str) -> None:
    """Fail before a long solve rather than after it, and never overwrite the input."""
    target = Path(path)
    if os.path.isdir(target):
        raise InputError(f"cannot write {path!r}: it is a folder")
    if not os.path.exists(target) and not os.access(target.parent, os.W_OK):
        raise InputError(f"cannot write {path}: its folder is missing or read-only")
    if os.path.exists(target) and os.path.exists(source_path) and target.samefile(source_path):
        raise InputError(f"cannot write {path}: it is the input")


def _print_json(inequality: Inequality, record: dict[str, Any]) -> None:
    print(json.dumps(record | {"inputs": inequality.inputs, "outcomes": inequality.outcomes}))


def _show(label: str, text: str) -> None:
    print(f"{label:<12} {text}", flush=True)


def _show_classical(result: ClassicalResult) -> None:
    how = "exact" if result.exact else "local search, so a lower bound"
    _show("classical", f"{nearest(result.value)} ({how})")


def _show_seesaw(value: float, dim: int) -> None:
    _show("see-saw", f"{nearest(value)} (reached in dimension {dim})")


def _show_verdict(found: verdict.Verdict | None) -> None:
    if found is None:
        print("Too large for a quick verdict; run `bellbound classical` and `bellbound seesaw`.")
    else:
        _show_classical(found.classical)
        _show_seesaw(found.seesaw, found.dim)
        print(found.sentence)
