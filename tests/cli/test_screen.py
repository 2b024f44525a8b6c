import csv
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress
from pathlib import Path

import psutil
import pytest

from andes_qss.cli import main

EXAMPLE = Path(__file__).parents[2] / "cases" / "kundur_contingencies.csv"
N_1 = ["screen", "kundur", "--n-1", "lines", "--fault-end", "both", "--tf", "5", "--workers", "2", "--output"]


def saved(folder):
    path = folder / "screen.sqlite"
    with suppress(sqlite3.Error), closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as database:
        return database.execute("SELECT count(*) FROM results").fetchone()[0]
    return 0


def test_the_example_list_gives_a_table_and_files(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["screen", "kundur", "--list", str(EXAMPLE), "--tf", "3", "--export", "Tie fault", "tie.json"]) == 0
    printed = capsys.readouterr()
    assert "7 contingencies: 1 unstable, 1 islanded, 5 stable." in printed.out
    assert "7/7" in printed.err
    assert {path.name for path in tmp_path.rglob("*.*")} == {"screen.csv", "screen.sqlite", "report.html", "tie.json"}


def test_a_study_that_is_stopped_and_started_again_gives_the_same_table(tmp_path):
    stopped = tmp_path / "stopped"
    for ending, code in ((signal.SIGINT, 130), (signal.SIGKILL, -signal.SIGKILL)):
        before = saved(stopped)
        study = subprocess.Popen([sys.executable, "-m", "andes_qss", *N_1, stopped], stderr=subprocess.PIPE, text=True)
        while saved(stopped) < before + 3 and study.poll() is None:
            time.sleep(0.005)
        workers = psutil.Process(study.pid).children()
        study.send_signal(ending)
        _, errors = study.communicate(timeout=120)  # returns once the workers too have closed the pipe
        assert workers
        assert study.returncode == code
        assert "Traceback" not in errors
    assert not (stopped / "screen.csv").exists()
    assert main([*N_1, str(stopped)]) == main([*N_1, str(tmp_path / "whole")]) == 0
    for name in ("screen.csv", "report.html"):
        assert (stopped / name).read_bytes() == (tmp_path / "whole" / name).read_bytes()


def test_the_solver_takes_its_options(tmp_path):
    def spread(name, *options):
        common = ["--n-1", "generators", "--area", "1", "--tf", "2", "-j", "1"]
        assert main(["screen", "kundur", *common, "-o", str(tmp_path / name), *options]) == 0
        with (tmp_path / name / "screen.csv").open(encoding="utf-8-sig") as file:
            return float(next(csv.DictReader(file))["nadir_hz"])

    assert 0 < abs(spread("default") - spread("tight", "-O", "QSS.rtol=1e-6")) < 0.01


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--list", "missing.csv"], "cannot be read"),
        (["--list", str(EXAMPLE), "--kv", "230"], "for N-1 only"),
        (["--n-1", "lines", "--area", "9"], "Choose from 1, 2"),
        (["--n-1", "lines", "--workers", "0"], "from 1 up"),
        (["--n-1", "lines", "--export", "Line_99", "out.xlsx"], 'No contingency is called "Line_99"'),
        (["--n-1", "lines", "--export", "Line_1", "out.raw"], ".xlsx or .json"),
        (["--n-1", "lines", "-O", "QSS.rtoll=1e-5"], "rtoll"),
    ],
)
def test_bad_input_is_named_and_leaves_no_results(tmp_path, monkeypatch, capsys, words, message):
    monkeypatch.chdir(tmp_path)
    assert main(["screen", "kundur", *words]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.rglob("*.csv"))
