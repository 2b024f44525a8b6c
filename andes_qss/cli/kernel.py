"""`andes-qss kernel MODEL`: print what the compiled engine makes of a model's equations."""

import argparse

from andes_qss.plugin.api import kernel_source


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="an ANDES model, such as GENROU")


def run(args: argparse.Namespace) -> int:
    print(kernel_source(args.model), end="")
    return 0
