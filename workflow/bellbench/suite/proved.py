"""One row of the table of proved values, whose certificate is checked from its file."""

import tempfile
from pathlib import Path

import bellbound as bb
from bellbench.planning.settings import Config
from bellbench.system import records

NAMES = [
    "chsh",
    "i3322",
    *(f"chained:{m}" for m in range(3, 7)),
    "cglmp:3",
    "cglmp:4",
    "mermin:3",
    "mermin:4",
]
NAMES += [f"sliwa:{number}" for number in range(1, 47)]


def run(config: Config, name: str, output: str) -> None:
    inequality = bb.catalog.from_name(name := name.replace("-", ":"))
    found = bb.exact_bound(inequality, threads=config["threads"])
    with tempfile.TemporaryDirectory() as folder:
        found.save(path := Path(folder, "proof"))
        upper = bb.verify(path, inequality, kind="bound")
    row = {
        "name": name,
        "value": found.written(),
        "upper": upper,
        "degree": found.certificate.root.degree,
    }
    row |= {own: getattr(found, own) for own in ("closed_form", "tight", "level", "reason")}
    row |= {"squares": len(found.certificate.squares), "seconds": round(found.seconds, 1)}
    records.write(Path(output), {"runs": [row]})
