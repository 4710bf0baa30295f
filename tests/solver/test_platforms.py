"""What other machines do differently: their kernels, their BLAS, and what Windows lacks."""

import ctypes
import os
import subprocess
import sys

import numpy as np
import pytest

from bellbound import cli
from bellbound.support import kernels, threads

needs_kernels = pytest.mark.skipif(not kernels.library, reason="needs the kernels")


@pytest.mark.parametrize(
    "array", [np.ones(4, "f"), np.ones(4, ">f8"), np.ones(4)[::2], np.ones((2, 3)).T]
)
def test_an_array_of_another_type_or_layout_never_reaches_a_kernel(array):
    with pytest.raises(TypeError, match="contiguous float64"):
        kernels.address(array, np.float64)


@needs_kernels
def test_a_stale_library_or_short_pointers_mean_numpy(monkeypatch):
    assert kernels._loaded()[0]
    monkeypatch.setattr(kernels.zlib, "crc32", lambda _: 0)
    assert kernels._loaded() == (
        None,
        "their library is older than their sources; install bellbound again",
    )
    monkeypatch.setattr(ctypes, "sizeof", lambda _: 4)
    assert kernels._loaded() == (None, "they need 64-bit pointers")


def test_the_version_names_the_kernels(capsys):
    with pytest.raises(SystemExit):
        cli.main(["--version"])
    assert ("compiled kernels" if kernels.library else "NumPy") in capsys.readouterr().out


def test_with_no_blas_in_sight_the_default_is_all_cores(monkeypatch):
    monkeypatch.setattr(threads, "_LIBRARIES", [])
    monkeypatch.setattr(threads, "cpu_quota", lambda: np.inf)
    assert threads.allowed(None) == threads.cores()


AS_ON_WINDOWS = """
import os, sys
import scipy.optimize, scipy.special
sys.modules["resource"] = sys.modules["fcntl"] = None
for name in ("fork", "register_at_fork", "sched_getaffinity", "sysconf", "O_TMPFILE", "fchmod"):
    vars(os).pop(name, None)
from bellbound import cli
from bellbound.support import limits
limits.sys = type(sys)("sys")
limits.sys.platform = "win32"
for words in (
    ["bound", "rxx22:700", "--gap", "0.1", "--certificate", "α.cert"],
    ["bound", "chsh", "--certificate", "α.cert"],
    ["verify", "α.cert", "--against", "chsh", "--exact"],
    ["value", "chsh", "cglmp:3"],
    ["prove", "chsh"],
):
    assert cli.main(words) == 0
"""


def test_the_command_runs_without_what_windows_lacks(tmp_path):
    """With its usual encoding, and with an error wherever a file's encoding is left open."""
    environment = os.environ | {"PYTHONIOENCODING": "cp1252", "BELLBOUND_KERNELS": "0"}
    flags = "-X", "warn_default_encoding", "-W", "error::EncodingWarning"
    done = subprocess.run(
        [sys.executable, *flags, "-c", AS_ON_WINDOWS],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
    )
    assert done.returncode == 0, done.stderr
    assert b"2 sqrt(2)" in done.stdout
