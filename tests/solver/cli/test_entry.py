"""How the command starts: under Ctrl-C, and without what Windows lacks."""

import os
import subprocess
import sys

import pytest


@pytest.mark.filterwarnings("error", "ignore:the data signal")
def test_ctrl_c_during_the_imports_gives_no_traceback():
    script = """if True:
        import signal, sys
        class Interrupting:
            def find_spec(self, name, *_):
                if name == "numpy":
                    signal.raise_signal(signal.SIGINT)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.meta_path.insert(0, Interrupting())
        sys.argv = ["bellbound", "bound", "chsh"]
        import bellbound.cli
        bellbound.cli.main()"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "bellbound: stopped: interrupted\n")


AS_ON_WINDOWS = """
import os, sys, warnings
with warnings.catch_warnings(action="ignore"):  # NumPy 2.0 leaves an encoding open as it loads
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


@pytest.mark.slow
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
