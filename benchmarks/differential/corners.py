"""More scenarios for a model, with the limits and modes that its usual recipe seldom meets.

Each family, such as HYGOV4.corner, is a table of recipes that override the usual ones.
"""

from differential.recipes import CONVERTER_CONTROLS, CONVERTERS, Recipe

Overrides = dict[str, Recipe]

_RAMPS: Recipe = {"Iqrmax": (0.005, 0.05), "Iqrmin": (-0.05, -0.005)}
_SLOW_POWER: Recipe = {"dPmax": (1e-4, 2e-3), "dPmin": (-2e-3, -1e-4)}
_CURRENTS: Recipe = {"QFLAG": 1, "Kvi": (10, 30), **_SLOW_POWER, "Vdip": 0.5, "Vup": 1.3}
_LOW_CURVE: Recipe = {**_CURRENTS, "Iq1": 0.15, "Iq2": 0.2, "Iq3": 0.25, "Iq4": 0.3}
_TIGHT: Overrides = {
    **dict.fromkeys(CONVERTERS, _RAMPS),
    **dict.fromkeys(CONVERTER_CONTROLS, _LOW_CURVE),
    "REECB1": _CURRENTS,
    "WTPTA1": {"dthmax": (1e-3, 0.02), "dthmin": (-0.02, -1e-3)},
}

_HALF_LOAD: Overrides = {"PV": {"p0": 0.5}, "Fault": {"rf": [0, 0.6], "xf": 0.05}}  # a resistive fault brakes
_BOLTED: Overrides = {"Fault": {"bus": 3, "xf": [5e-4, 0.1]}}
_MODES: Recipe = {"MODE": range(7), "MODE2": range(6, -1, -1)}
_GATE: Recipe = {"GMAX": 0.4975, "GMIN": 0.496, "VELM": 0.3, "qNL": 0.08}
_QUICK_FIELD: Recipe = {"TE": (0.03, 0.1), "KA": (100, 200), "TB": 0, "TA": 0.02, "KF": 0.01}
_NARROW_BAND: Recipe = {"ft0": 59.9, "ft1": 59.95, "ft2": 60.02, "ft3": 60.05, "pmx": 0.302, "ddn": 1, "ialim": 0.33}
_QUICK_RELAY: Recipe = {
    **{"fen": 1, "fl3": 59.8, "fl2": 59.9, "fl1": 59.95, "fu1": 60.03, "fu2": 60.08, "fu3": 60.2},
    **dict.fromkeys(["Tfl1", "Tfl2", "Tfu1", "Tfu2"], (0.01, 0.04)),
}
_CORNERS: dict[str, Overrides] = {
    "TG2": {"TG2": {"T2": [0, 1], "T1": 0}},
    "HYGOV4": {**_HALF_LOAD, "HYGOV4": {"UC": -0.002, "PMAX": 0.498, "qNL": 0.08}},
    "HYGOVDB": {**_HALF_LOAD, "HYGOVDB": _GATE},
    "qss.HYGOV": {**_HALF_LOAD, "qss.HYGOV": _GATE},
    "qss.GGOV1": {
        **_HALF_LOAD,
        "qss.GGOV1": {"Kpgov": [0, 10], "Kpload": [0, 2], "KIgov": 9, "KImw": 3, "Ldref": [0.505, 1], "Tfload": 0.1}
        | {"VMAX": 0.54, "VMIN": 0.53},
    },
    "ESST3A": {"ESST3A": {"TA": 0.05, "VRMIN": -0.5, "VIMIN": -0.2}},
    "EXAC2": {"EXAC2": {"VLR": 12, "VRMAX": 5, "KB": 5}},
    "qss.EXPIC1": {"qss.EXPIC1": {"KA": 50, "TA1": 0.1, "VR2": 0.1}},
    **{model: {model: _QUICK_FIELD} for model in ("qss.EXAC1", "qss.ESAC1A")},
    **{model: {model: {"MODE": range(7)}} for model in ("IEEEST", "qss.IEEEST")},
    **{model: {model: _MODES} for model in ("qss.PSS2A", "qss.PSS2B")},
    **{
        model: {**_BOLTED, "PV": {"p0": [0, -0.1, 0.5]}, model: _SLOW_POWER, "REPCA1": {"PLflag": 1}}
        for model in CONVERTER_CONTROLS
    },
    **{model: {**_BOLTED, "PV": {"p0": 0.3}, model: _NARROW_BAND} for model in ("PVD1", "ESD1", "EV1", "EV2")},
    **{model: {model: _QUICK_RELAY} for model in ("DGPRCT1", "DGPRCTExt")},
    "WTPTA1": {"WTPTA1": {"thmax": (0.01, 0.1), "dthmax": 9}},
}

FAMILIES = {f"{model}.tight": _TIGHT for model in _TIGHT} | {
    f"{model}.corner": each for model, each in _CORNERS.items()
}
