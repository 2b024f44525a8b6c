import csv
import os
import shutil
import subprocess
from html.parser import HTMLParser

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import andes_qss
from andes_qss.studies.screening.plots import ticks

NAMES = ['=1+1 <b>bold</b> "x" & $y$', "Zürich </table>"]


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts, self.links = [], [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, text):
        self.texts.append(text)


@pytest.fixture(scope="module")
def output(kundur, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    listed = [andes_qss.Contingency(name=name, fault_bus=bus) for name, bus in zip(NAMES, (6, 7), strict=True)]
    andes_qss.screen(kundur, listed, tf=1, output=folder, workers=1, progress=False)
    return folder


def test_the_report_stands_alone_and_names_stay_text(output):
    page = Page((output / "report.html").read_text(encoding="utf-8"))
    assert set(NAMES) <= set(page.texts)
    assert page.tags.count("polyline") == 6
    assert all(link.startswith("#") for link in page.links)
    with (output / "screen.csv").open(encoding="utf-8-sig") as file:
        assert {row["name"] for row in csv.DictReader(file)} == {f"'{NAMES[0]}", NAMES[1]}


@settings(derandomize=True, deadline=None, database=None)
@given(st.floats(0, 400), st.floats(0, 400))
def test_an_axis_holds_its_curve_with_few_distinct_ticks(low, span):
    axis = ticks(low, low + span)
    margin = (axis[1] - axis[0]) / 500
    assert axis[0] - margin <= low <= low + span <= axis[-1] + margin
    assert 2 <= len({f"{tick:g}" for tick in axis}) == len(axis) <= 8


@pytest.mark.skipif(shutil.which("chromium") is None, reason="needs Chromium")
def test_a_browser_draws_the_plots(output, tmp_path):
    from matplotlib.image import imread

    flags = ["--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking", "--disable-sync"]
    flags += ["--disable-component-update", "--disable-quic", "--window-size=1200,900"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    picture = tmp_path / "page.png"
    command = ["chromium", *flags, f"--user-data-dir={tmp_path}", f"--screenshot={picture}"]
    subprocess.run([*command, (output / "report.html").as_uri()], check=True, capture_output=True, timeout=120)
    curve_colour = [0x1F / 255, 0x5F / 255, 0xA8 / 255]
    assert (abs(imread(picture)[..., :3] - curve_colour).max(axis=-1) < 0.1).sum() > 500
