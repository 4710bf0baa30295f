"""The steps that the workflow's rules call. Each imports only what it needs."""

import argparse
import json
import os
import sys
from importlib import import_module
from pathlib import Path

from bellbench.measuring import cores, process
from bellbench.planning.spec import Batch, Instance

_THREAD_VARIABLES = [f"{name}_NUM_THREADS" for name in ("OMP", "OPENBLAS", "MKL", "BLIS")]
_THREAD_VARIABLES += ["VECLIB_MAXIMUM_THREADS"]  # Snakemake sets it to the job's threads
_CORE_LOCKS = Path(".snakemake/cores")


def _measure(text: str, instance_folder: str, store: str, output: str, *pilots: str) -> None:
    batch = Batch.from_json(text)
    for name in _THREAD_VARIABLES:  # read once, when a library loads
        os.environ[name] = str(batch.runs[0].threads)
    if not batch.runs[0].exclusive:
        cores.claim(batch.runs[0].threads, _CORE_LOCKS)
    from bellbench.measuring import records
    from bellbench.measuring.batch import measure_batch

    known = [row for path in pilots for row in records.read(Path(path))["runs"]]
    records.write(Path(output), measure_batch(batch, Path(instance_folder), Path(store), known))


def _instances(text: str, folder: str) -> None:
    from bellbench.measuring import instances

    instances.write([Instance(**fields) for fields in json.loads(text)], Path(folder))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parent", type=int, help="end when this process does")
    parser.add_argument("--config", help="as JSON, for the steps that need the plan")
    parser.add_argument("step", help="instances, measure, or a module of bellbench.summary")
    parser.add_argument("arguments", nargs="*")
    options = parser.parse_args()
    if options.parent:
        process.die_with(options.parent)
    try:
        if options.step == "measure":
            _measure(*options.arguments)
        elif options.step == "instances":
            _instances(*options.arguments)
        else:
            write = import_module(f"bellbench.summary.{options.step}").write
            config = [json.loads(options.config)] if options.config else []
            write(*config, *map(Path, options.arguments))
    except ValueError as error:
        from bellbound import InputError

        if not isinstance(error, InputError):
            raise
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
