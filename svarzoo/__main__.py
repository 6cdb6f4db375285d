"""The command line."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from svarzoo.version import __version__


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the ``svarzoo`` command."""
    parser = argparse.ArgumentParser(prog="svarzoo", description="Bayesian structural VARs.")
    parser.add_argument("--version", action="version", version=f"svarzoo {__version__}")
    commands = parser.add_subparsers(required=True, dest="command")
    demo = commands.add_parser("demo", help="estimate US fiscal multipliers under anticipation")
    purpose = "folder for the figures (default: %(default)s)"
    demo.add_argument("--out", type=Path, default="svarzoo-demo", metavar="DIR", help=purpose)
    out = parser.parse_args(arguments).out
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot use {out} as the folder for the figures: {error.strerror}")

    from svarzoo.demo import run

    run(out)


if __name__ == "__main__":
    main()
