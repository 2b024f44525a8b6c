"""Arguments that several commands share."""

import argparse
import logging
import math

from andes_qss.networks import DISTURBANCES, network_names
from andes_qss.studies.loading import Case, SpotEvents


def positive_number(text: str) -> float:
    """An argparse type."""
    try:
        value = float(text)
    except ValueError:
        hint = "; write decimals with a point" if "," in text else ""
        raise argparse.ArgumentTypeError(f"{text!r} is not a number{hint}") from None
    if not (math.isfinite(value) and value > 0):
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive number")
    return value


def disturbance_name(text: str) -> str:
    """An argparse type, for use with `choices=DISTURBANCES`."""
    return text.strip().lower().replace("-", "_")


def add_disturbance_argument(parser: argparse.ArgumentParser, default: str | None = None) -> None:
    parser.add_argument(
        "--disturbance",
        type=disturbance_name,
        choices=DISTURBANCES,
        default=default,
        help=f"the bundled network's disturbance (default: {default or 'none'})",
    )


def add_case_arguments(parser: argparse.ArgumentParser, *, default_tf: float | None = None) -> None:
    """CASE, --addfile, --tf and -O; `case_from` reads them."""
    parser.add_argument(
        "case", metavar="CASE", help=f"a file that ANDES reads, or a bundled network: {', '.join(network_names())}"
    )
    parser.add_argument(
        "-a", "--addfile", action="extend", nargs="+", default=[], metavar="FILE", help="more data, such as a .dyr file"
    )
    parser.add_argument(
        "--tf",
        type=positive_number,
        default=default_tf,
        metavar="SECONDS",
        help="end time (default: " + (f"{default_tf:g})" if default_tf else "the case's own, usually 20)"),
    )
    parser.add_argument(
        "-O",
        "--config-option",
        action="extend",
        nargs="+",
        default=[],
        metavar="SECTION.key=value",
        help="an ANDES setting, as for `andes run`; may be repeated",
    )


def case_from(args: argparse.Namespace, *, disturbance: str | None = None, events: SpotEvents | None = None) -> Case:
    return Case(
        args.case,
        disturbance=disturbance,
        addfiles=tuple(args.addfile),
        options=tuple(args.config_option),
        tf=args.tf,
        events=events,
    )


def quieten_andes(level: int = logging.ERROR) -> None:
    """A study makes many runs and reports on them itself. Let only ANDES' errors and our own warnings through."""
    logging.getLogger("andes").setLevel(level)
    logging.getLogger("andes.qss").setLevel(min(level, logging.WARNING))
