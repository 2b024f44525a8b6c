"""`andes run --qss NAME`, and -O given more than once."""

import argparse
from collections.abc import Sequence
from typing import Any

from andes_qss.errors import QSSError
from andes_qss.options import CONTROLLERS, METHOD_PREFIX, as_word, controller_name, parse_options
from andes_qss.plugin.settings import SECTION, chosen_controller, require_supported_andes

EARLIER = "qss_earlier_options"


class _KeepEarlier(argparse.Action):
    """Stores as ANDES' -O does, where a second replaces the first, but keeps what was replaced."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: str | None = None) -> None:
        vars(namespace).setdefault(EARLIER, []).extend(getattr(namespace, self.dest) or [])
        setattr(namespace, self.dest, values)


def add_flag(parser: argparse.ArgumentParser) -> None:
    """Extend the parser of the `andes` command."""
    commands: Any = next(action for action in parser._actions if action.dest == "command")
    run = commands.choices["run"]
    run.add_argument(
        "--qss",
        metavar="NAME",
        default=argparse.SUPPRESS,
        help=f"Run the time-domain simulation under a QSS controller: {', '.join(CONTROLLERS)} (from andes-qss)",
    )
    next(action for action in run._actions if action.dest == "config_option").__class__ = _KeepEarlier
    stock_parse = run.parse_known_args

    def parse_known_args(args: Sequence[str] | None = None, namespace: Any = None) -> tuple[Any, list[str]]:
        namespace, rest = stock_parse(args, namespace)
        try:
            _translate(namespace)
        except QSSError as error:
            run.exit(2, f"andes run: error: {error}\n")
        return namespace, rest

    run.parse_known_args = parse_known_args


def _translate(namespace: argparse.Namespace) -> None:
    """Turn our flag into ANDES' own, and check it here: with several cases ANDES hides a worker's failure."""
    settings = [*vars(namespace).pop(EARLIER, []), *(namespace.config_option or [])]
    flag = vars(namespace).pop("qss", None)
    fields = [(as_word(field), value) for field, _, value in (setting.partition("=") for setting in settings)]
    named = [chosen_controller(value.strip()) for field, value in fields if field == "tds.method"]
    options = {field.removeprefix("qss."): value for field, value in fields if field.startswith("qss.")}
    if flag is None and not options and not any(named):
        return

    require_supported_andes()
    parse_options(options)
    for position, (field, value) in enumerate(fields):
        if field.startswith("qss."):
            settings[position] = f"{SECTION}.{field.removeprefix('qss.')}={value}"
        elif field == "tds.method":
            settings[position] = f"TDS.method={value}"
    if flag is not None:
        controller = controller_name(flag)
        if named and named[-1] != controller:
            raise QSSError(f"--qss {flag} and -O TDS.method ask for different methods. Give one of them.")
        settings.append(f"TDS.method={METHOD_PREFIX}{controller}")
        if "tds" not in namespace.routine:
            namespace.routine = [*namespace.routine, "tds"]
    namespace.config_option = settings
