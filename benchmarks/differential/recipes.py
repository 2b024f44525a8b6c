"""What parameters are drawn from. A tuple is a uniform range, a list a choice, and a `range` is dealt out in turn.

A parameter that is not named keeps ANDES' default, except a limit, which `limits.tightened` moves into the motion.
"""

from typing import Any

Recipe = dict[str, Any]

FLAG = [0, 1]
SATURATION: Recipe = {"E1": (1.8, 2.6), "SE1": (0.02, 0.1), "E2": 3.6, "SE2": (0.3, 0.5)}
DC: Recipe = {"TR": [0, 0.02], "KA": (20, 200), "TA": (0.02, 0.1), "TE": (0.2, 0.8), **SATURATION}
LEAD_LAG: Recipe = {"TB": [0, 1, 5], "TC": 0.5}
RECTIFIER: Recipe = {"KC": [0.05, 0.2, 0.6], "KD": (0, 0.4)}

MACHINES: dict[str, Recipe] = {
    "GENCLS": {"M": (5, 12), "D": (0, 4), "ra": [0, 0.003]},
    "GENROU": {
        **{"M": (5, 12), "D": (0, 2), "ra": [0, 0.003], "xl": 0.12, "xd2": 0.22, "xq2": 0.22},
        **{"Td10": (4, 8), "Tq20": 0.05, "S10": [0, 0.09], "S12": 0.38},
    },
}

STEAM: Recipe = {"R": (0.02, 0.06), "T1": (0.03, 0.3), "T2": (0.2, 1), "T3": (1, 5), "Dt": [0, 0.3]}
HYDRO: Recipe = {"r": (0.2, 1), "Tr": (0.3, 2), "Tg": (0.05, 0.3), "Dt": [0, 0.3], "At": 1.2, "VELM": [0.003, 0.3]}
DEAD_BAND: Recipe = {"dbL": (-1e-3, -1e-4), "dbU": (1e-4, 1e-3)}
GOVERNORS: dict[str, Recipe] = {
    "TG2": {"T2": (0.5, 5), "dbl": (-1e-3, -1e-4), "dbu": (1e-4, 1e-3)},
    "TGOV1": {**STEAM, "T3": [0, 2, 5]},
    "TGOV1DB": {**STEAM, "T3": [0, 2, 5], **DEAD_BAND},
    "TGOV1N": {**STEAM, "T3": [0, 2, 5]},
    "TGOV1NDB": {**STEAM, "T3": [0, 2, 5], **DEAD_BAND},
    "IEEEG1": {"T1": [0, 0.2], "T2": [0, 0.1], "T4": (0.1, 0.4), "T6": [0, 0.5]},
    "IEESGO": {"K1": (10, 25), "T2": 0.1, "T3": [0, 0.3], "K2": 0.7, "K3": 0.4},
    "GAST": {**STEAM, "KT": (0.05, 2), "AT": (0.6, 1.0)},
    "HYGOV": HYDRO,
    "HYGOVDB": {**HYDRO, **DEAD_BAND},
    "HYGOV4": {"Rperm": 0.05, "Rtemp": (0.1, 0.5), "Tr": (1, 5), "Tg": (0.1, 0.5), "UC": -1, "At": 1.2},
}

EXCITERS: dict[str, Recipe] = {
    "EXDC2": {**DC, **LEAD_LAG},
    "IEEEX1": {**DC, **LEAD_LAG},
    "ESDC1A": {**DC, **LEAD_LAG},
    "ESDC2A": {**DC, **LEAD_LAG},
    "EXST1": {**LEAD_LAG, "KA": (20, 150), "KC": [0, 0.02], "KF": (0, 0.05), "VIMIN": -0.3},
    "ESST3A": {**LEAD_LAG, "KM": 8, "TM": 0.4, "KA": (20, 100), "TA": [0, 0.05], "KC": [0.01, 0.2, 1], "VRMIN": -8},
    "SEXS": {"TB": [0, 2, 10], "TATB": (0.1, 0.5), "K": (20, 200), "TE": (0.03, 0.5)},
    "IEEET1": DC,
    "EXAC1": {**DC, **LEAD_LAG, **RECTIFIER},
    "EXAC2": {**DC, **LEAD_LAG, **RECTIFIER, "VLR": [4, 6], "KL": (2, 4), "KH": (0, 1), "VRMIN": -8},
    "EXAC4": {**LEAD_LAG, "KA": (20, 200), "KC": [0, 0.02]},
    "ESST4B": {"KPR": (2, 10), "KIR": (0, 5), "KIM": [0, 2], "KG": [0, 0.2], "KC": [0.05, 0.3, 1], "TA": 0.02},
    "AC8B": {**SATURATION, **RECTIFIER, "kP": (3, 20), "kI": (1, 10), "kD": (0, 3), "KA": (1, 10), "TE": (0.2, 0.8)},
    "IEEET3": {"KA": (5, 50), "TE": (0.2, 1), "KP": (1, 4), "KI": (0.1, 1)},
    "ESAC1A": {**DC, **LEAD_LAG, **RECTIFIER},
    "ESST1A": {
        **{**LEAD_LAG, "TB1": [0, 1], "KC": [0, 0.02], "KF": (0, 0.05), "ILR": (2, 4), "KLR": (0, 2)},
        **{"UELc": [0, 1, 2, 3], "VOSc": [0, 1, 2]},
    },
    "ESAC5A": {**DC, "TF2": [0, 0.8], "TF3": [0, 0.5]},
}

SIGNALS = [0, 1, 1, 2, 3, 4, 5, 6]
STABILISERS: dict[str, Recipe] = {
    "IEEEST": {
        **{"MODE": SIGNALS, "A1": 0.02, "A2": [0, 1e-3], "A3": 0.02, "A4": [0, 1e-3], "A5": 0, "A6": 0},
        **{"T1": 0.1, "T2": [0, 0.05], "T3": 0.1, "T4": [0, 0.1], "T5": [0, 2], "T6": 2, "KS": (0.2, 3)},
        **{"VCU": [999, 1.08], "VCL": [-999, 0.85]},
    },
    "ST2CUT": {
        **{"MODE": SIGNALS, "MODE2": SIGNALS, "K1": (0.2, 3), "K2": (0, 1), "T1": 0.05, "T2": 0.05},
        **{"T3": [0, 3], "T4": 3, "T5": 0.2, "T6": [0, 0.1], "T7": 0.2, "T8": [0, 0.1], "T9": 0.1, "T10": [0, 0.1]},
        **{"VCU": [999, 0.06], "VCL": [-999, -0.15]},
    },
}

CURRENT_SOURCE: Recipe = {
    **{"Tg": (0.02, 0.06), "Tfltr": 0.02, "Rrpwr": [1, 10, 999], "Lvplsw": FLAG, "Brkpt": 0.9, "Zerox": (0.2, 0.5)},
    **{"Lvpl1": (0.8, 1.3), "Volim": (1.08, 1.2), "Iqrmax": [2, 999], "Iqrmin": [-2, -999], "Iolim": [-0.1, -1.5]},
}
CONVERTERS: dict[str, Recipe] = {"REGCA1": CURRENT_SOURCE, "REGCP1": CURRENT_SOURCE}

ELECTRICAL: Recipe = {
    **{"PFFLAG": FLAG, "VFLAG": FLAG, "QFLAG": FLAG, "PQFLAG": FLAG, "Vdip": (0.75, 0.92), "Vup": (1.07, 1.15)},
    **{"Kqv": (0, 3), "Kqp": (0.1, 1), "Kqi": (0.1, 2), "Kvp": (0.1, 1), "Kvi": (0.1, 10), "Imax": [0.9, 1.3, 10]},
    **{"dbd1": -0.04, "dbd2": 0.04, "dPmax": [0.05, 999], "dPmin": [-0.05, -999]},
}
TYPE_A: Recipe = {
    **{**ELECTRICAL, "PFLAG": FLAG, "Thld": [-0.1, 0, 0.1], "Thld2": [0, 0.1], "Iqfrz": [0, 0.1], "Imax": [1.1, 1.3]},
    **{"Iq1": 0.5, "Iq2": 0.7, "Iq3": 0.9, "Iq4": 1.0, "Ip1": 0.4, "Ip2": 0.6, "Ip3": 0.9, "Ip4": 1.05},
}
CONVERTER_CONTROLS: dict[str, Recipe] = {
    "REECA1": TYPE_A,
    "REECA1E": {**TYPE_A, "Kf": (0, 5), "Kdf": (0, 0.5)},
    "REECA1G": {**TYPE_A, "Kf": (0, 20)},
    "REECB1": ELECTRICAL,
}

VIRTUAL_MACHINE: Recipe = {"kw": (0, 20), "kv": (0, 0.05), "M": (4, 10), "D": (1, 10)}
DROOP: Recipe = {"PQFLAG": FLAG, "wdrp": (0.01, 0.04)}
GRID_FORMING: dict[str, Recipe] = {
    "REGCV1": VIRTUAL_MACHINE,
    "REGCV2": VIRTUAL_MACHINE,
    "REGF1": DROOP,
    "REGF2": DROOP,
    "REGF3": DROOP,
}

SOLAR: Recipe = {
    **{"pqflag": FLAG, "xc": [0, 0.05], "ddn": (0, 1), "ialim": (0.7, 1.3), "recflag": FLAG, "v0": 0.95, "v1": 1.05},
    **{"dqdv": (-4, -1), "vt0": (0.4, 0.6), "vt1": (0.7, 0.9), "vt2": (1.06, 1.12), "vt3": (1.16, 1.3)},
    **{"ft0": (59.3, 59.7), "ft1": (59.8, 59.95), "ft2": (60.05, 60.2), "ft3": (60.3, 60.7)},
    **{"tip": (0.02, 0.1), "tiq": (0.02, 0.1)},
}
BATTERY: Recipe = {**SOLAR, "En": (0.05, 1), "EtaC": 0.9, "EtaD": 0.9}
DISTRIBUTED: dict[str, Recipe] = {"PVD1": SOLAR, "ESD1": BATTERY, "EV1": BATTERY, "EV2": {**BATTERY, "pcap": [0.6, 1]}}

RELAY: Recipe = {
    **{"fen": FLAG, "Ven": FLAG, "fl3": [50, 59.6], "fl2": 59.85, "fl1": 59.95, "fu1": 60.05, "fu2": 60.15},
    **{"fu3": [60.4, 70], "vl4": [0.1, 0.5], "vl3": 0.6, "vl2": 0.75, "vl1": 0.9, "vu1": 1.07, "vu2": 1.12},
    **{"vu3": [1.18, 2], "Tres": (0.03, 0.1)},
    **dict.fromkeys(["Tfl1", "Tfl2", "Tfu1", "Tfu2", "Tvl1", "Tvl2", "Tvl3", "Tvu1", "Tvu2"], (0.04, 0.4)),
}
RELAYS: dict[str, Recipe] = {"DGPRCT1": RELAY, "DGPRCTExt": RELAY}

WIND: dict[str, Recipe] = {
    "WTDTA1": {"H": (2, 6), "Freq1": (1, 2)},
    "WTDS": {"H": (2, 6)},
    "WTARA1": {"Ka": (0.005, 0.05), "theta0": 0},
    "WTPTA1": {"Kiw": (5, 25), "Kpw": (0, 20), "Kic": (5, 30), "Kpc": (0, 3), "dthmax": [0.5, 9], "dthmin": [-0.5, -9]},
    "WTTQA1": {"Tflag": FLAG, "Kip": (0.1, 2), "Kpp": (0, 2), "Twref": (1, 30)},
}

MOTOR: Recipe = {"Hm": (0.3, 3)}
AT_THE_LOAD: dict[str, Recipe] = {
    "ZIP": {"kpp": 10, "kpi": 30, "kpz": 60, "kqp": 10, "kqi": 20, "kqz": 70},
    "FLoad": {"ap": (1.2, 2), "aq": (1.2, 2), "bp": (0, 2), "bq": (-1, 1)},
    "Motor3": MOTOR,
    "Motor5": MOTOR,
    "ShuntSw": {"gs": "[0, 0]", "bs": "[0.03, 0.05]", "ns": "[2, 3]", "dv": (0.02, 0.06), "dt": (0.05, 0.3)},
    "ShuntTD": {"b": 0.05},
    "BusFreq": {},
    "BusROCOF": {},
    "PMU": {},
    "PLL1": {"Kp": (0.1, 1)},
    "PLL2": {"Kp": (0.1, 1)},
    "ACE": {"bias": (-5, -1)},
    "ACEc": {"bias": (-5, -1)},
}

OTHERS: dict[str, Recipe] = {
    "REPCA1": {
        **{"VCFlag": FLAG, "RefFlag": FLAG, "Fflag": FLAG, "PLflag": FLAG, "Kp": (0.2, 2), "Ki": (0.1, 5)},
        **{"Tft": 0, "Tfv": [0, 0.05, 0.2], "Vfrz": (0.7, 0.9), "Kc": (0, 0.1), "Kpg": (0.1, 1), "Kig": (0.1, 2)},
        **{"dbd1": -0.02, "dbd2": 0.02},
    },
    "SHAFT5": {"DHP": [0, 0.1], "D12": [0, 0.2], "D45": [0, 0.05]},
    "IEEEVC": {"rc": (0, 0.03), "xc": (0, 0.08)},
    "COI": {},
    "FreqDiv": {},
    "Jumper": {},
    "Fortescue": {},
    "PV": {},
}

FAMILIES = (
    *(MACHINES, GOVERNORS, EXCITERS, STABILISERS, CONVERTERS, CONVERTER_CONTROLS, GRID_FORMING),
    *(DISTRIBUTED, RELAYS, WIND, AT_THE_LOAD, OTHERS),
)
RECIPES = {model: recipe for family in FAMILIES for model, recipe in family.items()}
