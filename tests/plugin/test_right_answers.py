"""Runs that once gave a wrong answer with exit code 0. The right ones come from stock ANDES or from the model."""

import math

import andes
import numpy as np
import pytest
import user_models
from andes.routines.tds import TDS
from support import fault, load, run, signal, speed_gap

import andes_qss

IEEE14 = "ieee14/ieee14_full.xlsx"


def trip(model, idx, t):
    return ("Toggle", {"model": model, "dev": idx, "t": t})


@pytest.mark.parametrize("engine", ["compiled", "andes"])
def test_a_frozen_pi_output_holds_and_the_voltage_peaks_where_it_does_in_stock(engine):
    system = run(load("ieee14/ieee14_reecb1.json", [fault(1, 0.1, 0.3, 0.02)], events=False, tf=1), engine=engine)
    voltage, output = (system.dae.ts.y[:, each.a[0]] for each in (system.REECB1.v, system.REECB1.PIV_y))
    frozen = (voltage < 0.79) | (voltage > 1.11)
    assert frozen.sum() > 5 and np.abs(np.diff(output))[frozen[1:] & frozen[:-1]].max() < 1e-9
    assert output[frozen][0] == pytest.approx(output[0], abs=1e-6)  # and not what a Newton iterate made of it
    assert voltage.max() == pytest.approx(1.15, abs=0.01)


@pytest.mark.parametrize(("own_criteria", "engine"), [(False, "compiled"), (True, "compiled"), (False, "andes")])
def test_clearing_a_fault_leaves_an_output_frozen_that_froze_during_it(own_criteria, engine):
    """The fault is mild. A reactor makes the dip, and outlasts it."""
    reactor = ("Shunt", {"idx": "reactor", "bus": 1, "b": -30, "u": 0, "Vn": 69})
    events = [fault(4, 0.05, 0.3, 1.0), reactor, trip("Shunt", "reactor", 0.15)]
    system = load("ieee14/ieee14_reecb1.json", events, events=False, tf=0.35)
    if own_criteria:
        system.TDS.check_criteria = lambda: True
    start, before, after = signal(run(system, engine=engine), system.REECB1.PIV_y, [0, 0.29, 0.31])[:, 0]
    assert abs(before - start) > 1e-3 and after == pytest.approx(before, abs=1e-9)


@pytest.mark.parametrize("rtol", [1e-2, 1e-4])
def test_a_stiff_regulator_never_passes_a_limit_that_moves_with_the_voltage(rtol):
    data = {
        "TR": 0.02,
        "KA": 300,
        "TA": 0.01,
        "TB": 0,
        "TC": 0,
        "VRMAX": 2.6,
        "VRMIN": -2.6,
        "KE": 1,
        "TE": 0.5,
        "KF": 0.02,
    }
    devices = [("ESDC2A", {"syn": idx, "TF1": 1, **data}) for idx in range(1, 5)]
    system = andes.load(andes.get_case("kundur/kundur_full.xlsx"), setup=False, no_output=True, default_config=True)
    system.EXDC2.u.v[:], system.Toggle.u.v[:] = [0] * 4, [0]
    for model, parameters in [*devices, fault(8, 0.1, 0.2, 0.01)]:
        system.add(model, parameters)
    system.setup()
    system.PFlow.run()
    ts, exciter = run(system, rtol=rtol).dae.ts, system.ESDC2A
    excess = ts.x[:, exciter.LA_y.a] - 2.6 * ts.y[:, exciter.v.a]
    assert -1e-6 < excess.max() < 1e-12
    assert ts.y[:, system.GENROU.vf.a].max() < 2.6 * ts.y[:, exciter.v.a].max()


def test_line_flows_are_current_in_a_perturbation_function_and_after_the_run():
    flows = []
    for method in ("trapezoid", "qss_auto"):
        system, seen = load(tf=2.5, method=method), []
        system.TDS.init()
        system.TDS.callpert = lambda t, system, seen=seen: seen.append(system.Line.a1.e.copy())
        assert system.TDS.run()
        flows.append([seen[-1], system.Line.a1.e, system.Line.v2.e, system.GENROU.a.e.repeat(4)[:15]])
    np.testing.assert_allclose(*flows, atol=0.06)  # stock shows the function the point of half a step earlier


@pytest.mark.parametrize("engine", ["compiled", "andes"])
def test_buses_without_a_source_read_zero_and_come_back_when_they_are_connected_again(engine):
    lines = load(IEEE14).Line
    opened = [idx for idx, a, b in zip(lines.idx.v, lines.bus1.v, lines.bus2.v, strict=True) if (a > 12) != (b > 12)]
    system = load(IEEE14, [trip("Line", idx, t) for idx in opened for t in (0.2, 0.3)], events=False, tf=0.5)
    before = system.Bus.v.v[12:].copy()
    during, after = signal(run(system, engine=engine), system.Bus.v, [0.25, 0.5])[:, 12:]
    assert during.tolist() == [0, 0]
    np.testing.assert_allclose(after, before, atol=0.02)


@pytest.mark.parametrize("rtol", [1e-4, 1e-6])
def test_a_switched_shunt_acts_when_its_timer_ends_during_a_fault(rtol):
    system = run(load("ieee14/ieee14_shuntsw.xlsx", [fault(4, 1.0, 1.189, 0.0233)], events=False, tf=1.188), rtol=rtol)
    assert system.ShuntSw.adj.t_last[1] == pytest.approx(1.1002, abs=0.0035)


@pytest.mark.parametrize("engine", ["compiled", "andes"])
def test_a_toggle_acts_once_when_a_dip_begins_in_the_step_before_it(engine):
    events = [fault(1, 0.0999, 0.15, 0.02), trip("Line", "Line_9", 0.1)]
    stock, ours = (load("ieee14/ieee14_solar.xlsx", events, events=False, tf=0.12) for _ in range(2))
    stock.TDS.run()
    assert [system.Line.get("u", "Line_9") for system in (stock, run(ours, engine=engine))] == [1, 0]


@pytest.mark.parametrize("controller", ["auto", "ab2"])
def test_events_at_time_zero_act_as_they_do_later_and_again_after_reinit(controller):
    early, late = (
        run(
            load(devices=[fault(8, t, t + 0.05, 0.01), trip("Line", "Line_8", t)], events=False, tf=t + 0.5), controller
        )
        for t in (0.0, 1.0)
    )
    assert np.ptp(late.GENROU.omega.v) > 1e-4
    np.testing.assert_allclose(early.GENROU.omega.v, late.GENROU.omega.v, atol=2e-5)
    early.TDS.reinit()
    assert early.TDS.run()
    np.testing.assert_allclose(early.GENROU.omega.v, late.GENROU.omega.v, atol=2e-5)


def test_criteria_that_are_set_on_the_class_are_honoured(monkeypatch):
    monkeypatch.setattr(TDS, "check_criteria", lambda self: self.system.Bus.v.v.min() > 0.5)
    system = load(devices=[fault(8)], tf=2, method="qss_auto")
    assert not system.TDS.run()
    assert (andes_qss.report(system).outcome, system.dae.t) == ("unstable", pytest.approx(1.0001))


def test_the_angle_test_can_be_switched_between_runs():
    system = load(devices=[fault(7, end=2.0)], events=False, tf=0.5, criteria=0, method="qss_auto")
    assert system.TDS.run()
    system.TDS.config.update(criteria=1, tf=6)
    assert not system.TDS.run() and not system.TDS.run()
    system.TDS.config.update(criteria=0, tf=float(system.dae.t) + 0.3)
    assert system.TDS.run()


def test_a_fault_of_no_impedance_is_a_bolted_one(caplog):
    bolted, nearly = (run(load(devices=[fault(8, 0.1, 0.2, xf)], events=False, tf=0.5)) for xf in (0, 1e-5))
    assert signal(bolted, bolted.Bus.v, [0.15])[0, 7] < 1e-4 and speed_gap(bolted, nearly) < 1e-5
    assert "has no impedance" in caplog.text


def test_a_tripped_machine_does_not_count_and_each_island_is_judged_apart():
    run(load(IEEE14, [trip("SynGen", "GENROU_2", 1.0)], events=False, tf=8))
    ties = [trip("Line", idx, 0.1) for idx in ("Line_4", "Line_5", "Line_6")]
    system = run(load(devices=ties, events=False, tf=4))
    assert len(system.Bus.islands) == 2 and np.ptp(system.GENROU.delta.v) > math.pi


def test_the_largest_island_needs_no_machine():
    system = run(load(devices=[trip("Line", f"Line_{k}", 0.1) for k in range(11, 15)], events=False, tf=0.3))
    assert system.Bus.v.v[4:].tolist() == [0] * 6 and system.Bus.v.v[:4].min() > 0.9


def test_a_run_whose_steps_mostly_miss_the_tolerance_says_so_in_its_outcome():
    system = load(devices=[fault(8, 0.1, 0.2)], tf=5)
    andes_qss.enable(system, rtol=1e-8, dt_min=0.05)
    assert not system.TDS.run() and system.exit_code == 1
    report = andes_qss.report(system)
    assert (report.outcome, report.t[-1]) == ("inaccurate", 5) and "missed the tolerance" in report.message


@pytest.mark.parametrize(
    ("tf", "options", "complaint"),
    [(math.nan, {}, r"up to 1e\+06 s"), (math.inf, {}, r"up to 1e\+06 s"), (2e4, {"output_step": 1e-7}, "GB are free")],
)
def test_a_run_that_cannot_end_or_cannot_be_stored_is_refused_at_once(tf, options, complaint):
    with pytest.raises(andes_qss.QSSError, match=complaint):
        run(load(tf=tf), **options)


def test_an_event_may_set_a_parameter_to_zero_that_a_kernel_divided_by():
    change = {"t": 0.5, "model": "Inverse", "dev": "it", "src": "level", "method": "=", "amount": 0}
    devices = [("Inverse", {"idx": "it", "bus": 7, "level": 2}), ("Alter", change)]
    system = run(load(devices=devices, events=False, extra_model=user_models.Inverse, tf=1))
    assert signal(system, system.Inverse.y, [0.25, 1]).ravel() == pytest.approx([1 / 3, 1], abs=1e-4)


def test_a_load_model_with_a_meter_that_andes_adds_stands_still():
    system = run(load(devices=[("FLoad", {"pq": "PQ_0"})], events=False, tf=1))
    assert np.ptp(system.dae.ts.y[:, system.Bus.v.a], axis=0).max() < 1e-5
