"""The curves of one contingency as an SVG picture."""

import io

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

LABELS = ("Angle spread (deg)", "Frequency (Hz)", "Lowest bus voltage (pu)")


def draw(curves: np.ndarray, angle_limit: float) -> bytes:
    time, *values = curves
    # Fixed margins and text left as text: measuring and outlining glyphs would take longer than the study's runs.
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "andes-qss", "font.size": 9}):
        figure = Figure(figsize=(11, 2.5))
        panels = figure.subplots(1, 3)
        figure.subplots_adjust(left=0.06, right=0.99, bottom=0.19, top=0.96, wspace=0.27)
        for panel, curve, label in zip(panels, values, LABELS, strict=True):
            panel.plot(time, curve, color="#1f5fa8", linewidth=1.3)
            panel.set(xlabel="Time (s)", ylabel=label)
            panel.margins(x=0)
            panel.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
            panel.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
            panel.ticklabel_format(useOffset=False)
            panel.grid(color="#e3e3e3")
        panels[0].axhline(angle_limit, color="#b3261e", linestyle="--", linewidth=1)
        picture = io.BytesIO()
        figure.savefig(picture, format="svg", metadata={"Date": None})
    return picture.getvalue()
