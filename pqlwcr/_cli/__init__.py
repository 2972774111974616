"""The command line: a thin layer over the package, with one file for each command."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from .._common import PqlwcrError, PqlwcrWarning
from .._common.version import __version__
from . import fit, gee, predict, screen
from .files import check_outputs
from .options import READ_OPTIONS, add_flags

_COMMANDS = {"fit": fit, "gee": gee, "predict": predict, "screen": screen}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"pqlwcr: error: {message}. See '{self.prog} --help'.\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="pqlwcr", description="Select variables in clustered data.")
    parser.add_argument("--version", action="version", version=f"pqlwcr {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, module in _COMMANDS.items():
        command = commands.add_parser(name, help=module.HELP, allow_abbrev=False)
        module.declare(command)
        add_flags(command.add_argument_group("for a table that is ambiguous"), READ_OPTIONS)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("always", PqlwcrWarning)
        warnings.showwarning = lambda message, *_, **__: _tell("warning", message)
        try:
            check_outputs(arguments)
            _COMMANDS[arguments.command].run(arguments)
            sys.stdout.flush()
        except BrokenPipeError:  # as in `pqlwcr predict ... | head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except (PqlwcrError, OSError, MemoryError) as error:
            _tell("error", str(error) or "Out of memory. Use fewer columns.")
            return 1
        except KeyboardInterrupt:
            _tell("error", "Interrupted.")
            return 130
    return 0


def _tell(kind: str, message: object) -> None:
    print(f"pqlwcr: {kind}: {' '.join(str(message).split())}", file=sys.stderr)
