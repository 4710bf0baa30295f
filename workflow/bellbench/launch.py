"""The ``bellbench`` command: the workflow in the current folder, ``compare`` or ``instances``."""

import json
import os
import sys
from importlib.util import find_spec
from pathlib import Path

_NEEDED = ("snakemake", "cvxpy", "pandas", "matplotlib", "psutil", "jinja2", "jsonschema", "yaml")
_CONFIG_OPTIONS = ("--configfile", "--configfiles")
_USAGE = """\
usage: bellbench [SNAKEMAKE ARGUMENTS]   run the benchmark, writing results/ and figures/ here
       bellbench compare OLD.csv NEW.csv  list looser bounds and changed times
       bellbench instances TIER           write a tier's problems as SDPA files

A config.yaml in the current folder is laid over the default one. Paths that start with workflow/
name the bundled files, as in --configfile workflow/configs/tiny.yaml. See also snakemake --help."""


def _split_option(word: str) -> list[str]:
    """``--configfile=FILE`` as two words, and any other word as it is."""
    return word.split("=", 1) if word.partition("=")[0] in _CONFIG_OPTIONS else [word]


def main() -> int:
    """Run ``compare`` or ``instances``, or else become Snakemake on the bundled workflow."""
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
    from bellbound import InputError

    arguments = [
        str(ROOT / word) if word.startswith("workflow/") and not Path(word).exists() else word
        for argument in arguments
        for word in _split_option(argument)
    ]
    files, arguments = _without_configfiles(arguments)
    if Path("config.yaml").is_file():
        files.insert(0, Path("config.yaml"))
    if arguments[:1] == ["instances"]:
        from bellbench import instance_files

        return instance_files.main(arguments[1:], files)

    command = [sys.executable, "-m", "snakemake"]
    try:
        if files:
            command += ["--configfile", str(_merged(files))]
    except InputError as error:
        print(f"bellbench: error: {error}", file=sys.stderr)
        return 2
    return os.execv(
        sys.executable, [*command, "--cores", "all", "-s", str(ROOT / "Snakefile"), *arguments]
    )


def _without_configfiles(arguments: list[str]) -> tuple[list[Path], list[str]]:
    """The files that follow ``--configfile``, and the other arguments."""
    files = []
    others = []
    is_file = False  # the last option was --configfile
    for word in arguments:
        if word.startswith("-"):
            is_file = word in _CONFIG_OPTIONS
            if not is_file:
                others.append(word)
        elif is_file:
            files.append(Path(word))
        else:
            others.append(word)
    return files, others


def _merged(files: list[Path]) -> Path:
    """Lay these configurations over each other, and return the path of the result.

    Snakemake keeps only its last ``--configfile``, and reads only UTF-8.
    """
    from bellbench.planning import settings
    from bellbench.problems.spec import digest
    from bellbound import InputError
    from bellbound.benchmarking import replacing

    text = json.dumps(settings.merged(files), default=str)
    path = Path(".snakemake", f"config-{digest(text)}.json").absolute()
    try:
        path.parent.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"this folder cannot be written to: {error.strerror}") from error
    with replacing(path) as stream:
        stream.write(text.encode())
    return path
