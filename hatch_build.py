"""Compile the kernels while a wheel is built. Without a compiler, NumPy does their work."""

import os
import shlex
import subprocess
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

FOLDER = Path("solver/bellbound/support/kernels")
FLAGS = (
    "-O3 -std=gnu11 -fopenmp-simd -fno-math-errno -fno-trapping-math -ffp-contract=fast "
    "-pthread -fPIC -shared -fvisibility=hidden"
)
# The first runs on every processor, and tells which of the others can.
LIBRARIES = {"libkernels.so": ""}
if sysconfig.get_platform().endswith("x86_64"):
    LIBRARIES["libkernels_avx2.so"] = "-mavx2 -mfma"
    LIBRARIES["libkernels_avx512.so"] = (
        "-mavx512f -mavx512vl -mavx512dq -mavx512bw -mfma -mprefer-vector-width=512"
    )


class Kernels(BuildHookInterface):
    def initialize(self, version, build_data):
        # A wheel's copies are made apart, so that a checkout's stay as they are.
        folder = Path(self.root, FOLDER) if version == "editable" else Path(self.directory)
        folder.mkdir(parents=True, exist_ok=True)
        try:
            with ThreadPoolExecutor() as pool:
                list(pool.map(self._compile, (folder / name for name in LIBRARIES)))
        except (OSError, subprocess.CalledProcessError) as error:
            self.app.display_warning(f"The kernels were not compiled, so NumPy will serve: {error}")
            return
        if version != "editable":
            platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
            for name in LIBRARIES:
                inside = f"bellbound/support/kernels/{name}"
                build_data["force_include"][str(folder / name)] = inside
            build_data |= {"pure_python": False, "tag": f"py3-none-{platform}"}

    def _compile(self, target):
        target.unlink(missing_ok=True)
        compiler = shlex.split(os.environ.get("CC") or "cc")
        flags = f"{FLAGS} {LIBRARIES[target.name]}".split()
        sources = sorted(Path(self.root, FOLDER).glob("*.c"))
        subprocess.run([*compiler, *flags, *sources, "-o", target, "-lm"], check=True)

    def finalize(self, version, build_data, artifact_path):
        for name in LIBRARIES:
            Path(self.directory, name).unlink(missing_ok=True)
