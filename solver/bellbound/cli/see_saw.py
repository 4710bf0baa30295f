"""The ``seesaw`` command: a quantum strategy, and so a lower bound."""

from argparse import Namespace
from typing import Any

import numpy as np

from bellbound.cli import describing, inputs, output, saving
from bellbound.cli.describing import Direction
from bellbound.cli.progress import showing_progress
from bellbound.cli.timing import time_left
from bellbound.questions.bounds.see_saw import seesaw


def run(options: Namespace) -> None:
    inequality = inputs.load(options, options.input)
    direction = Direction(inequality.origin.negated)
    saving.require_writable(options.strategy, options.input)

    def so_far(report: Any) -> str:
        return f"reached {direction.value(report.value)}"

    with showing_progress(so_far) as progress:
        strategy = seesaw(
            inequality,
            dim=options.dim,
            seed=options.seed,
            restarts=options.restarts,
            time_limit=time_left(options),
            threads=options.threads,
            progress=progress,
        )
    saving.save(options.strategy, strategy.save)

    if options.json:
        record = {
            "value": strategy.value,
            "state": _as_pairs(strategy.state),
            "measurements": [_as_pairs(of_party) for of_party in strategy.measurements],
            "status": strategy.status,
        }
        describing.print_record(inequality, record)
        return
    describing.show_inequality(inequality)
    describing.show_seesaw(strategy.value, options.dim, direction)
    output.show_lines(line for line in strategy.lines() if line[0] == "status")


def _as_pairs(array: Any) -> Any:
    """Turn a complex array into nested lists, in which an entry is [real part, imaginary part]."""
    return np.stack([array.real, array.imag], axis=-1).tolist()
