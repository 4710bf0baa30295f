"""Generate instances, and keep them as files."""

import hashlib
from pathlib import Path

import numpy as np

from bellbench.problems import ill_conditioned, questions
from bellbench.problems.spec import Instance
from bellbound import Inequality
from bellbound.benchmarking import load, replacing


def generate(instance: Instance) -> Inequality:
    if instance.source in ill_conditioned.TABLES:
        return Inequality.from_correlators(ill_conditioned.TABLES[instance.source]())
    family, _, rest = instance.source.partition(":")
    if family == "relabelled":
        return ill_conditioned.relabelled(load(rest))
    if questions.find(instance.source):  # the name stands in for a table, to give it a digest
        return Inequality.from_correlators([[0, *instance.source.encode()]])
    return load(instance.source, instance.notation, instance.outcomes)


def write(instances: list[Instance], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for instance in instances:
        inequality = generate(instance)
        with replacing(folder / instance.file_name) as stream:
            np.savez(
                stream,
                coefficients=inequality.coefficients,
                outcomes=inequality.outcomes,
                rounding=inequality.rounding,
                sha=content_digest(inequality),
            )


def read(path: Path) -> Inequality:
    with np.load(path) as stored:
        outcomes = tuple(stored["outcomes"].tolist())
        return Inequality(stored["coefficients"], outcomes, float(stored["rounding"]))


def stored_digest(path: Path) -> str:
    """The ``content_digest`` of a file's inequality, without loading its coefficients."""
    with np.load(path) as stored:
        return str(stored["sha"])


def content_digest(inequality: Inequality) -> str:
    """Equal for equal coefficients, on every machine."""
    sha = hashlib.sha256(repr((inequality.coefficients.shape, inequality.outcomes)).encode())
    sha.update(np.ascontiguousarray(inequality.coefficients, dtype="<f8").data)
    return sha.hexdigest()[:16]
