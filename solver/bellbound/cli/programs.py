"""The ``sdp`` command, which solves any semidefinite program in SDPA's format."""

import json
from argparse import Namespace
from dataclasses import asdict
from functools import partial

from bellbound import sdp
from bellbound.certificates.program import program_line
from bellbound.cli import output, saving
from bellbound.cli.output import show
from bellbound.cli.timing import time_left
from bellbound.sdp.general.reader import read_within
from bellbound.sdp.general.solve import unread_result
from bellbound.support.clock import OutOfTimeError
from bellbound.support.display import status_of
from bellbound.support.errors import InputError
from bellbound.support.printing import nearest
from bellbound.support.storage import replacing

_READING_SECONDS = 0.5  # even beyond the time limit, so that a small file gets its first bound


def run(options: Namespace) -> None:
    saving.require_writable(options.certificate, options.file)
    saving.require_writable(options.solution, options.file)
    problem = _read(options)
    if problem is None:
        result = unread_result(options.method, options.trace_bound, options.clock)
    else:
        result = sdp.solve(
            problem,
            method=options.method,
            gap=options.gap,
            trace_bound=options.trace_bound,
            rounds=options.rounds,
            time_limit=time_left(options),
            threads=options.threads,
        )
    saving.save(options.solution, partial(_write_solution, result))
    saving.save(options.certificate, partial(_write_certificate, result))
    if options.json:
        output.print_json(asdict(result))
    elif problem is None:
        show("status", status_of(result))
        show("", result.reason)
    else:
        show(*program_line(problem))
        _show_result(result)


def _read(options: Namespace) -> sdp.Problem | None:
    """Read the program. Return None if the time runs out first."""
    try:
        return read_within(options.file, options.clock.share(1.0, least=_READING_SECONDS))
    except OutOfTimeError:
        return None


def _write_solution(result: sdp.Result, path: str) -> None:
    if result.x is None:
        raise InputError(f"there is no solution to write, since {result.reason}")
    blocks = None if result.Y is None else [block.tolist() for block in result.Y]
    with replacing(path) as stream:
        stream.write(json.dumps({"x": result.x.tolist(), "Y": blocks}).encode())


def _write_certificate(result: sdp.Result, path: str) -> None:
    if result.certificate is None:
        why = "neither side is proved" if result.status == "optimal" else result.reason
        raise InputError(f"there is no certificate to write, since {why}")
    result.certificate.save(path)


def _show_result(result: sdp.Result) -> None:
    """Show the status and the proved bounds, or the estimate if no upper bound is proved."""
    show("status", status_of(result))
    if result.status != "optimal":
        show("", result.reason)
    if result.status in ("infeasible", "unbounded"):
        return

    texts = dict(result.lines())
    if result.upper is None:
        show("estimate", f"{nearest(result.estimate)} (not proved: no bound on tr Y is known)")
    else:
        show("upper bound", texts["upper bound"])

    if result.lower is not None:
        show("lower bound", texts["lower bound"])
    elif result.upper is None:
        print("If you know one, give it with --trace-bound.")
