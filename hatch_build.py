"""Compile the kernels while a wheel is built. Without a compiler, NumPy does their work."""

import os
import shlex
import subprocess
import sysconfig
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

FOLDER = Path("solver/bellbound/support/kernels")
LIBRARY = "libkernels.so"
FLAGS = "-O3 -std=gnu11 -fopenmp-simd -fno-math-errno -fPIC -shared -fvisibility=hidden"


class Kernels(BuildHookInterface):
    def initialize(self, version, build_data):
        folder = Path(self.root, FOLDER)
        # A wheel's copy is made apart, so that a checkout's stays as it is.
        target = folder / LIBRARY if version == "editable" else Path(self.directory, LIBRARY)
        target.parent.mkdir(parents=True, exist_ok=True)
        target.unlink(missing_ok=True)
        compiler = shlex.split(os.environ.get("CC") or "cc")
        command = [*compiler, *FLAGS.split(), *sorted(folder.glob("*.c")), "-o", target, "-lm"]
        try:
            subprocess.run(command, check=True)
        except (OSError, subprocess.CalledProcessError) as error:
            self.app.display_warning(f"The kernels were not compiled, so NumPy will serve: {error}")
            return
        if version != "editable":
            platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
            build_data["force_include"][str(target)] = f"bellbound/support/kernels/{LIBRARY}"
            build_data |= {"pure_python": False, "tag": f"py3-none-{platform}"}

    def finalize(self, version, build_data, artifact_path):
        Path(self.directory, LIBRARY).unlink(missing_ok=True)
