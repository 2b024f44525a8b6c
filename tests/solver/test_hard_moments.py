import numpy as np
import pytest
import user_models
from support import fault, load, run, signal

import andes_qss


@pytest.mark.parametrize(("controller", "engine"), [("auto", "compiled"), ("auto", "andes"), ("ab2", "andes")])
def test_after_clearing_newton_leaves_the_low_voltage_root_on_which_stock_stays(controller, engine):
    system = run(load(devices=[fault(1, end=1.1)], tf=3), controller, engine=engine)
    after = system.dae.ts.t > 1.1
    assert system.dae.ts.y[after][:, system.Bus.v.a].min() > 0.6  # stock stays at 0.2
    assert system.Bus.v.v.min() > 0.9


def test_the_high_root_is_the_one_that_stock_finds_after_a_shorter_fault():
    stock = load(devices=[fault(1, end=1.05)], tf=2, tstep=0.004)
    assert stock.TDS.run()
    ours = run(load(devices=[fault(1, end=1.05)], tf=2))
    np.testing.assert_allclose(*(signal(system, system.Bus.v, [1.0502, 2]) for system in (ours, stock)), atol=2e-3)


@pytest.mark.parametrize("reactance", [1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6])
@pytest.mark.parametrize("case", ["ieee14/ieee14_wt3.xlsx", "ieee14/ieee14_solar.xlsx"])
def test_wind_and_solar_plants_ride_through_a_fault_at_their_own_bus(case, reactance):
    plant = load(case).REGCA1.bus.v[0]
    system = run(load(case, [fault(plant, end=1.08, xf=reactance)], events=False, tf=3))
    assert np.isfinite(system.dae.ts.xy).all()
    assert system.Bus.v.v.min() > 0.9


@pytest.mark.parametrize("case", ["ieee14/ieee14_island.xlsx", "kundur/kundur_gentrip.xlsx"])
def test_islanding_and_generator_trips_follow_stock(case):
    stock = load(case, tf=3, tstep=0.01)
    assert stock.TDS.run()
    ours = run(load(case, tf=3))
    t, speeds = ours.dae.ts.t, ours.dae.ts.x[:, ours.GENROU.omega.a]
    cut_off = np.isin(ours.Bus.idx2uid(ours.GENROU.bus.v), ours.Bus.islanded_buses)
    assert np.abs(speeds - signal(stock, stock.GENROU.omega, t))[:, ~cut_off].max() < 2e-5
    # Stock ANDES holds the voltage of a lone bus, so its machine never loses its load.
    start = t[np.argmax(speeds[:, cut_off][:, 0] > 1 + 1e-6)]
    acceleration = np.diff(signal(ours, ours.GENROU.omega, [start, start + 0.02])[:, cut_off][:, 0]) / 0.02
    assert acceleration == pytest.approx((ours.GENROU.tm0.v / ours.GENROU.M.v)[cut_off], rel=0.05)


def test_a_step_of_a_second_does_not_land_on_a_root_at_which_a_machine_has_slipped():
    ours, stock = (
        run(load("ieee14/ieee14_regcp1.xlsx", tf=4), "sync", engine=engine) for engine in ("compiled", "andes")
    )
    assert andes_qss.report(ours).dt[10:].max() > 1
    np.testing.assert_allclose(ours.GENROU.delta.v, stock.GENROU.delta.v, atol=0.05)


def test_a_sliding_mode_does_not_hold_the_run_at_the_smallest_step():
    system = run(load(devices=[("Chatter", {"bus": 7})], events=False, extra_model=user_models.Chatter, tf=20))
    report = andes_qss.report(system)
    assert report.steps < 30_000  # two million at dt_min
    assert abs(system.Chatter.x.v[0]) < 0.04
    assert "missed the tolerance" in report.summary() or "chattering" in report.summary()


def test_a_controller_stuck_at_dt_min_stops_and_says_what_to_change():
    system = load(tf=20)
    andes_qss.enable(system, "sync", dq=1e-9, dt_min=1e-7, engine="compiled")
    system.TDS.config.save_every = 0
    assert not system.TDS.run()
    assert "Raise QSS.dq" in andes_qss.report(system).message


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("engine", ["compiled", "andes"])
def test_a_failure_keeps_the_results_and_names_time_device_and_equation(engine):
    system = load(devices=[("Root", {"idx": "R1", "bus": 7})], extra_model=user_models.Root, tf=3)
    andes_qss.enable(system, engine=engine)
    assert not system.TDS.run()
    report = andes_qss.report(system)
    assert report.outcome == "failed"
    assert "t = 1.0000 s" in report.message
    assert "y Root R1 (sqrt(x) - y)" in report.message
    assert system.dae.ts.t[-1] == pytest.approx(1, abs=1e-4)
    assert np.isfinite(system.dae.ts.xy).all()


def test_a_variable_without_an_equation_is_named():
    system = load(devices=[("Unfinished", {"idx": "U1", "bus": 7})], extra_model=user_models.Unfinished, tf=1)
    andes_qss.enable(system)
    assert not system.TDS.run()
    assert "forgotten Unfinished U1" in andes_qss.report(system).message


def test_an_exception_in_a_users_model_comes_through_with_the_results_so_far():
    system = load(devices=[("Raising", {"bus": 7})], extra_model=user_models.Raising, tf=3)
    with pytest.raises(ZeroDivisionError, match="user's model"):
        run(system)
    assert 0.4 < system.dae.ts.t[-1] == system.dae.t <= 0.5


@pytest.mark.parametrize("with_machine", [[0], [1], [3], [0, 2]])
def test_generators_without_a_dynamic_model_follow_stock_wherever_they_stand_in_the_list(with_machine):
    generators = load("ieee14/ieee14.raw").PV
    machines = [
        ("GENCLS", {"bus": generators.bus.v[k], "gen": generators.idx.v[k], "Vn": generators.Vn.v[k], "M": 8, "D": 2})
        for k in with_machine
    ]
    stock, ours = (
        load("ieee14/ieee14.raw", [*machines, fault(9, 0.1, 0.15, 0.1)], tf=0.3, tstep=0.005) for _ in range(2)
    )
    assert stock.TDS.run()
    np.testing.assert_allclose(run(ours).dae.xy, stock.dae.xy, atol=5e-4)
