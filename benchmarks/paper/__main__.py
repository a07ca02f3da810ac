"""Rerun the paper's tables, and print each figure beside the paper's."""

import argparse
import sys

from rich.console import Console
from rich.progress import Progress

from benchmarks.data import add_data_option
from benchmarks.paper.tables import TABLES
from benchmarks.paper.trials import Laboratory


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.paper", description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"any of {', '.join(TABLES)}")
    parser.add_argument("--trials", type=int, help="default: the paper's 100, or 50")
    add_data_option(parser)
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(TABLES):
        parser.error(f"no table {', '.join(sorted(unknown))}: choose from {', '.join(TABLES)}")
    if arguments.trials is not None and arguments.trials < 1:
        parser.error("--trials must be at least 1")
    print("Each cell has our figure, then the paper's in brackets.")
    console = Console(stderr=True, soft_wrap=True)
    with Progress(console=console, transient=True, redirect_stdout=sys.stdout.isatty()) as progress:
        laboratory = Laboratory(arguments.data, arguments.trials, progress)
        for name in arguments.tables or TABLES:
            TABLES[name](laboratory)


if __name__ == "__main__":
    main()
