"""The seeded differential test: random small grids under our engine, against stock ANDES at a fine step.

    python benchmarks/differential [--jobs 2] [--each 8]     every family, 8 scenarios each
    python benchmarks/differential REECA1 TGOV1-3            one model's scenarios, or one scenario
    python benchmarks/differential TGOV1-3 --show            also draw its worst variables, and write it as a case

Stock's runs are cached, so a second pass is much quicker. The exit code is 1 if a scenario has a fault, or a
disagreement that nothing explains.
"""

import argparse
import gc
import logging
import sys
import warnings
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import groupby
from pathlib import Path

sys.path[0] = str(Path(__file__).parents[1])

from andes_qss.studies.tables import markdown  # noqa: E402
from differential.judging import AGREES, Finding, judge  # noqa: E402
from differential.scenarios import FEATURED, siblings_of  # noqa: E402


def quieten() -> None:
    gc.set_threshold(100_000)  # or half of the time that a System takes to build goes to the collector
    logging.getLogger("andes").setLevel(logging.CRITICAL)
    warnings.simplefilter("ignore")  # ANDES evaluates all branches of a piecewise function


def totals(findings: list[Finding]) -> str:
    kinds, faulty = Counter(each.kind for each in findings), Counter(each.kind for each in findings if each.faults)
    rows = [(kind, str(count), str(faulty[kind])) for kind, count in kinds.most_common()]
    return markdown([("result", "scenarios", "with a fault"), *rows, ("all", str(len(findings)), str(faulty.total()))])


def reach(findings: list[Finding]) -> str:
    """The discrete flags that stock's runs never showed in both states."""
    seen: dict[str, set[bool]] = defaultdict(set)
    for finding in findings:
        for flag, states in finding.flags.items():
            seen[flag] |= states
    missed = sorted(flag.rsplit(".", 1) for flag, states in seen.items() if len(states) < 2)
    rows = [(model, ", ".join(flag for _, flag in flags)) for model, flags in groupby(missed, key=lambda pair: pair[0])]
    table = markdown([("model", "flags seen in one state only"), *rows], left=(0, 1))
    return f"{len(seen) - len(missed)} of {len(seen)} flags were seen in both states.\n\n{table}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", default=list(FEATURED), help="models or scenarios")
    parser.add_argument("--each", type=int, default=8, help="scenarios for each family")
    parser.add_argument("--jobs", type=int, default=1, help="processes")
    parser.add_argument("--option", nargs="*", default=[], metavar="KEY=VALUE", help="for andes_qss.enable")
    parser.add_argument("--no-refining", action="store_true", help="do not run stock again where we disagree")
    parser.add_argument("--show", action="store_true", help="write NAME.png and NAME.json for each scenario")
    args = parser.parse_args()

    names = [
        each
        for name in args.names
        for each in ([f"{name}-{k}" for k in range(args.each)] if name in FEATURED else [name])
    ]
    if unknown := [name for name in names if name.rpartition("-")[0] not in FEATURED]:
        parser.error(f"no model or scenario {unknown[0]}. The models are: {', '.join(FEATURED)}")
    options = dict(each.split("=", 1) for each in args.option)
    families = [list(family) for _, family in groupby(names, key=siblings_of)]
    findings = []
    with ProcessPoolExecutor(args.jobs, initializer=quieten) as pool:
        for judged in pool.map(partial(judge, options=options, refine=not args.no_refining), families):
            findings += judged
            for each in judged:
                if each.kind != AGREES or each.faults or len(names) == 1:
                    print(
                        f"{each.name}: {each.kind} ({each.gap:.2g} in {each.variable})",
                        *each.faults,
                        sep="; ",
                        flush=True,
                    )
    if args.show:
        from differential.pictures import show

        quieten()
        for name in names:
            show(name, options)
    else:
        print(f"\n{reach(findings)}\n\n{totals(findings)}")
    return int(any(each.is_bad for each in findings))


if __name__ == "__main__":
    sys.exit(main())
