"""The ``sdp`` command."""

from argparse import Namespace
from dataclasses import asdict

from bellbound import sdp
from bellbound.cli import output
from bellbound.cli.output import show
from bellbound.support.printing import nearest, rounded_up


def run(options: Namespace) -> None:
    problem = sdp.read(options.file)
    limits = {name: getattr(options, name) for name in ("rounds", "time_limit", "threads")}
    result = sdp.solve(problem, options.method, options.gap, options.trace_bound, **limits)
    if options.json:
        output.print_json(asdict(result))
        return
    sizes = ", ".join(map(str, problem.sizes[:12])) + (", ..." if len(problem.sizes) > 12 else "")
    show("maximise", f"<F0, Y> under {len(problem.costs)} constraints, with blocks of {sizes}")
    show("status", output.status_of(result))
    if result.status != "optimal":
        show("", result.reason)
    if result.status in ("infeasible", "unbounded"):
        return
    if result.upper is None or result.trace_bound is None:
        show("estimate", f"{nearest(result.estimate)} (not proved: no bound on tr Y is known)")
        print("If you know one, give it with --trace-bound.")
        return
    ground = "if" if options.trace_bound is not None else "since the constraints give"
    trace = (
        rounded_up(result.trace_bound, 4) if options.trace_bound is None else options.trace_bound
    )
    show("upper bound", f"{rounded_up(result.upper)} (proved, {ground} tr Y <= {trace})")
