"""The job on time tags: the command's time against NumPy's reading and sorting, and its memory."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import bellbound
from bellbench.suite import job_runs, tag_file
from bellbench.system import machine
from bellbench.system.records import Record

_TAGS = 10**8
_MOST_SORTS = 5
_MOST_MB = 1000


def row(seed: int, scale: float) -> Record:
    """Measure the job with its number of tags multiplied by ``scale``."""
    tags = round(scale * _TAGS)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write = partial(tag_file.write, folder / "tags.npy", tags, seed)
        true_digest = job_runs.in_a_process(write).result

        bin_tags = partial(job_runs.command_in, folder, _command())
        sort_tags = partial(job_runs.in_a_process, partial(_read_and_sort, folder / "tags.npy"))
        peak_mb = bin_tags().peak_rss_mb  # this run also fills the disk's cache, for both sides
        times = job_runs.median_seconds(bin_tags, sort_tags)
        digest = job_runs.in_a_process(partial(_digest, folder / "trials.npy")).result
    return {
        "job": f"bellbound trials, {tags:,} time tags",
        "rival": "np.load and a sort of the times, the calls alone",
        **times,
        "cpu": machine.cpu(),
        "most_multiple": _MOST_SORTS,
        "peak_mb": peak_mb,
        "most_mb": _MOST_MB,
        "is_right": digest == true_digest,
    }


def _command() -> str:
    words = ["trials tags.npy -o trials.npy", f"--clock {tag_file.CLOCK}", "--setting-channels"]
    for party, channels in tag_file.SETTING_CHANNELS.items():
        words.append(f"{party}={','.join(map(str, channels))}")
    words.append("--click-channels")
    for party, channel in tag_file.CLICK_CHANNELS.items():
        words.append(f"{party}={channel}")
    start, end = tag_file.WINDOW
    return " ".join([*words, f"--window {start}:{end}"])


def _read_and_sort(path: Path) -> None:
    """Sort the times alone. The stable sort is the fastest for times that are in order."""
    np.sort(np.load(path)[:, 0], kind="stable")


def _digest(path: Path) -> str:
    trials = bellbound.Trials.read(path)
    return tag_file.digest(trials.inputs, trials.outcomes)
