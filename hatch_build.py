"""Compile the kernels while a wheel is built. Without a compiler, NumPy does their work.

``python hatch_build.py FOLDER [MACHINE]`` compiles them alone, by ``CC`` and with ``CFLAGS``. With
``BELLBOUND_REQUIRE_KERNELS=1`` a build fails where it would else go without them.
"""

import os
import platform
import shlex
import subprocess
import sys
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

FOLDER = Path(__file__).parent / "solver/bellbound/support/kernels"
FLAGS = (
    "-O3 -std=gnu11 -fopenmp-simd -fno-math-errno -fno-trapping-math -ffp-contract=fast "
    "-pthread -fPIC -shared -fvisibility=hidden"
)
# The plain library runs on every processor, and tells which of these can.
WIDER = {
    "libkernels_avx2.so": "-mavx2 -mfma",
    "libkernels_avx512.so": (
        "-mavx512f -mavx512vl -mavx512dq -mavx512bw -mfma -mprefer-vector-width=512"
    ),
}


def compiled(folder, machine=None):
    """The libraries' paths. Any that were there are removed first, so that none is stale."""
    is_x86 = (machine or platform.machine()).lower() in ("x86_64", "amd64")
    libraries = {"libkernels.so": ""} | (WIDER if is_x86 else {})
    sources = sorted(FOLDER.glob("*.[ch]"), key=lambda path: path.name)
    checksum = zlib.crc32(b"".join(path.read_bytes().replace(b"\r\n", b"\n") for path in sources))
    command = [
        *shlex.split(os.environ.get("CC") or "cc"),
        *FLAGS.split(),
        f"-DSOURCES={checksum >> 1}",
    ]
    command += [
        *shlex.split(os.environ.get("CFLAGS", "")),
        *(p for p in sources if p.suffix == ".c"),
    ]
    folder.mkdir(parents=True, exist_ok=True)
    for old in folder.glob("libkernels*.so"):
        old.unlink()

    def build(name):
        subprocess.run([*command, *libraries[name].split(), "-o", folder / name, "-lm"], check=True)
        return folder / name

    with ThreadPoolExecutor() as pool:
        return list(pool.map(build, libraries))


def platform_tag():
    """This machine's most particular one. auditwheel then finds the manylinux that it meets."""
    from packaging.tags import mac_platforms, sys_tags

    if sys.platform == "darwin" and (target := os.environ.get("MACOSX_DEPLOYMENT_TARGET")):
        major, minor = map(int, f"{target}.0".split(".")[:2])
        version = max((major, minor), (11, 0) if platform.machine() == "arm64" else (10, 9))
        return next(mac_platforms(version, platform.machine()))
    return next(
        tag.platform
        for tag in sys_tags()
        if "manylinux" not in tag.platform and "musllinux" not in tag.platform
    )


def get_build_hook():
    from hatchling.builders.hooks.plugin.interface import BuildHookInterface

    class Kernels(BuildHookInterface):
        def initialize(self, version, build_data):
            # A wheel's copies are made apart, so that a checkout's stay as they are.
            try:
                paths = compiled(FOLDER if version == "editable" else Path(self.directory))
            except (OSError, subprocess.CalledProcessError) as error:
                if os.environ.get("BELLBOUND_REQUIRE_KERNELS") == "1":
                    raise
                self.app.display_warning(
                    f"The kernels were not compiled, so NumPy will serve: {error}"
                )
                return
            if version != "editable":
                inside = {str(path): f"bellbound/support/kernels/{path.name}" for path in paths}
                build_data["force_include"] |= inside
                build_data |= {"pure_python": False, "tag": f"py3-none-{platform_tag()}"}

        def finalize(self, version, build_data, artifact_path):
            for path in Path(self.directory).glob("libkernels*.so"):
                path.unlink()

    return Kernels


if __name__ == "__main__":
    compiled(Path(sys.argv[1]), *sys.argv[2:])
