"""The ``bellbench`` command: the workflow in the current folder, or ``compare``."""

import os
import sys
from importlib.util import find_spec
from pathlib import Path

_NEEDED = ("snakemake", "cvxpy", "pandas", "matplotlib", "psutil", "jinja2", "jsonschema", "yaml")
_CONFIG_OPTIONS = ("--configfile", "--configfiles")
_USAGE = """\
usage: bellbench [SNAKEMAKE ARGUMENTS]   run the benchmark, writing results/ and figures/ here
       bellbench compare OLD.csv NEW.csv  list looser bounds and changed times

A config.yaml in the current folder is laid over the default one. Paths that start with workflow/
name the bundled files, as in --configfile workflow/configs/tiny.yaml. See also snakemake --help."""


def _split_option(word: str) -> list[str]:
    return word.split("=", 1) if word.partition("=")[0] in _CONFIG_OPTIONS else [word]


def main() -> int:
    arguments = sys.argv[1:]
    if arguments in (["-h"], ["--help"]):
        print(_USAGE)
        return 0
    missing = [name for name in _NEEDED if find_spec(name) is None]
    if missing:
        advice = "install bellbound with its harness extra, as in pip install '.[harness]'"
        print(f"bellbench: error: {', '.join(missing)} missing; {advice}", file=sys.stderr)
        return 2
    if arguments[:1] == ["compare"]:
        from bellbench import compare

        return compare.main(arguments[1:])

    from bellbench.planning.settings import ROOT

    arguments = [
        str(ROOT / word) if word.startswith("workflow/") and not Path(word).exists() else word
        for word in arguments
    ]
    command = [sys.executable, "-m", "snakemake"]
    if Path("config.yaml").is_file():
        # Snakemake keeps only the last --configfile, so the folder's goes first within it.
        arguments = [part for word in arguments for part in _split_option(word)]
        places = [k + 1 for k, word in enumerate(arguments) if word in _CONFIG_OPTIONS]
        if places:
            arguments.insert(places[-1], "config.yaml")
        else:
            command += ["--configfile", "config.yaml"]
    return os.execv(
        sys.executable, [*command, "--cores", "all", "-s", str(ROOT / "Snakefile"), *arguments]
    )
