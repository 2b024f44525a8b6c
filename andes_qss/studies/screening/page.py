"""The report of a screen: one HTML file with no script, that fetches nothing."""

from collections.abc import Mapping
from html import escape
from pathlib import Path

import numpy as np

from andes_qss.files import replacing
from andes_qss.studies.screening.measures import RECOVERED, ROCOF_WINDOW
from andes_qss.studies.screening.plots import chart
from andes_qss.studies.screening.settings import Settings
from andes_qss.studies.screening.tables import Column, Row, Table, shown

FORMAT_VERSION = 1

STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; background: #fff; max-width: 90rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: break-word }
h2 { margin-top: 2rem } figure { margin: 1.2rem 0; break-inside: avoid }
.charts { display: grid; grid-template-columns: repeat(auto-fit, minmax(17rem, 1fr)); gap: .5rem; margin-top: .4rem }
svg { font-size: 11px } .grid { stroke: #ddd } .limit { stroke: #b3261e; stroke-dasharray: 5 3 }
.curve { fill: none; stroke: #1f5fa8; stroke-width: 1.6; stroke-linejoin: round }
.scroll { overflow-x: auto } table { border-collapse: collapse; font-size: 13px; width: 100% }
th, td { padding: .25rem .5rem; border-bottom: 1px solid #ddd; text-align: left; vertical-align: top }
th { background: #f2f2f2; vertical-align: bottom } .number { text-align: right; font-variant-numeric: tabular-nums }
.verdict { padding: .1rem .5rem; border-radius: .3rem; white-space: nowrap; font-weight: 600 }
.unstable { background: #fbdcda; color: #8c1d18 } .solver-failure { background: #e8defa; color: #4a2a8a }
.islanded { background: #fdeec3; color: #6b4b00 } .stable { background: #dcf1df; color: #1b5e20 }
dt { font-weight: 600 } dd { margin: 0 0 .4rem }
"""

TERMS = {
    "unstable": "Two machines of the main grid moved further apart than the angle limit. The run stopped there.",
    "solver failure": "The run could not be finished. It says nothing about stability.",
    "islanded": "The trips cut buses off. Those went dead; the main grid stayed in step, and the figures are its own.",
    "spread": "The largest angle between any two synchronous machines in service.",
    "nadir, peak, RoCoF": f"Of the machines' centre of inertia; RoCoF is the steepest mean over {ROCOF_WINDOW:g} s.",
    "V min": "The lowest voltage of any bus after clearing.",
    "recovery": f"From clearing until every bus stays above {RECOVERED:.0%} of its voltage before the disturbance.",
}


def write_page(
    path: Path, title: str, made_by: str, table: Table, settings: Settings, curves: Mapping[str, np.ndarray]
) -> None:
    """`curves` holds those of the rows to plot, by name."""
    columns = table.layout.columns
    counts = " ".join(_badge(verdict, f"{count} {verdict}") for verdict, count in table.counts().items())
    figures = "\n".join(_figure(row, curves[row["name"]], settings) for row in table.rows if row["name"] in curves)
    headings = "".join(f'<th scope="col"{_aligned(column)}>{column.heading}</th>' for column in columns)
    rows = "\n".join(
        f"<tr>{''.join(_cell(row, column, row['name'] in curves) for column in columns)}</tr>" for row in table.rows
    )
    terms = "\n".join(f"<dt>{term}</dt><dd>{escape(meaning)}</dd>" for term, meaning in TERMS.items())
    page = f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="format-version" content="{FORMAT_VERSION}">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Contingency screen of {escape(title)}</title>
<style>{STYLE}</style>
</head>
<body>
<h1>Contingency screen of {escape(title)}</h1>
<p>{counts}</p>
<p>Each disturbance starts at {settings.start:g} s and is followed to {settings.tf:g} s.
The angle limit is {settings.angle_limit:g}&deg;. Made by {escape(made_by)}.</p>
<h2>Worst cases</h2>
{figures}
<h2>All contingencies, worst first</h2>
<div class="scroll"><table>
<thead><tr>{headings}</tr></thead>
<tbody>
{rows}
</tbody>
</table></div>
<h2>Terms</h2>
<dl>
{terms}
</dl>
</body>
</html>
"""
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8")


def _badge(verdict: str, text: str) -> str:
    return f'<span class="verdict {verdict.replace(" ", "-")}">{text}</span>'


def _aligned(column: Column) -> str:
    return "" if column.decimals is None else ' class="number"'


def _cell(row: Row, column: Column, plotted: bool) -> str:
    text = escape(shown(row, column))
    if column.key == "verdict":
        text = _badge(row["verdict"], text)
    elif column.key == "name" and plotted:
        text = f'<a href="#case-{row["rank"]}">{text}</a>'
    return f"<td{_aligned(column)}>{text}</td>"


def _figure(row: Row, curves: np.ndarray, settings: Settings) -> str:
    time, spread, frequency, voltage = curves
    charts = (
        chart(time, spread, "Angle spread (deg)", settings.angle_limit)
        + chart(time, frequency, "Frequency (Hz)")
        + chart(time, voltage, "Lowest bus voltage (pu)")
    )
    events = []
    if row["fault_bus"] is not None:
        events.append(f"Fault on bus {row['fault_bus']} for {row['clearing_time_s'] * 1000:g} ms.")
    if row["trips"]:
        events.append(f"Trips {row['trips']}.")
    name = escape(row["name"])
    return (
        f'<figure id="case-{row["rank"]}"><figcaption><b>{row["rank"]}. {name}</b> '
        f"{_badge(row['verdict'], row['verdict'])} {escape(' '.join([*events, row['note']]))}</figcaption>"
        f'<div class="charts">{charts}</div>'
        "</figure>"
    )
