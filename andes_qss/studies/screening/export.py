"""One contingency as an ordinary ANDES case."""

import json
from pathlib import Path

import pandas as pd

from andes_qss.files import replacing
from andes_qss.studies.screening.contingency import Disturbance
from andes_qss.studies.screening.packing import PackedCase, configure
from andes_qss.studies.screening.settings import Settings


def export(case: PackedCase, disturbance: Disturbance, settings: Settings, path: Path) -> None:
    tables = case.tables()
    over = disturbance.over_at(settings.start)
    if fault := disturbance.fault:
        impedance = {"xf": fault.reactance, "rf": fault.resistance}
        tables["Fault"] = [{"idx": "Fault_1", "bus": fault.bus, "tf": settings.start, "tc": over} | impedance]
    for number, (model, idx) in enumerate(disturbance.switched_off, start=1):
        tables.setdefault("Toggle", []).append({"idx": f"Toggle_{number}", "model": model, "dev": idx, "t": over})
    # ANDES' angle test counts machines that are out of service, and would stop a stable run.
    tripped = set(disturbance.trips)
    all_running = all(
        machine["u"] and (model, machine["idx"]) not in tripped
        for model in case.machine_models
        for machine in tables[model]
    )
    configure(tables, "TDS", {"tf": settings.tf, "ddelta_limit": settings.angle_limit, "criteria": int(all_running)})
    configure(tables, "TDS", {"method": "trapezoid"})  # so that it loads where andes-qss is not installed
    # The settings go along, unlike in a bundled network's file: the run depends on them.
    with replacing(path) as scratch:
        if path.suffix.lower() == ".json":
            scratch.write_text(json.dumps(tables, indent=1))
            return
        as_text = {"options": {"strings_to_formulas": False, "strings_to_urls": False}}
        with scratch.open("wb") as file, pd.ExcelWriter(file, engine="xlsxwriter", engine_kwargs=as_text) as book:
            for model, devices in tables.items():
                pd.DataFrame(devices).to_excel(book, sheet_name=model, index=False, freeze_panes=(1, 0))
