"""Notice when a MOSEK licence appears, and say how to get one."""

import csv
import os
import sys
from contextlib import suppress
from pathlib import Path

from bellbench.solvers import NO_LICENCE

_ADVICE = """\
MOSEK has no licence here, so its rows say "no licence". Academic and trial licences are free at
https://www.mosek.com/license/request/. Save the file as ~/mosek/mosek.lic, or name it in
MOSEKLM_LICENSE_FILE, and run again: only MOSEK's runs are then measured."""


def state() -> list[object]:
    """Changes when a licence is put, or replaced, where MOSEK's manual says that it looks."""
    setting = os.environ.get("MOSEKLM_LICENSE_FILE", "")
    found: list[object] = [setting]
    for place in (*filter(None, setting.split(os.pathsep)), "~/mosek/mosek.lic"):
        with suppress(OSError):
            found.append(os.stat(os.path.expanduser(place)).st_mtime)
    return found


def advise(runs_file: str) -> None:
    with suppress(FileNotFoundError), Path(runs_file).open(encoding="utf-8", newline="") as stream:
        if any(row["status"] == NO_LICENCE for row in csv.DictReader(stream)):
            print(_ADVICE, file=sys.stderr)
