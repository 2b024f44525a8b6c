import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import python

from andes_qss import QSSError
from andes_qss.scalar import exact_crossings, qss1, qss2, qss2_ab2, qss_ab2

METHODS = [qss1, qss_ab2, qss2, qss2_ab2]


def decay(x):
    return -0.6 * x


def logistic(x):
    return x * (1 - x)


# f, x0, the time at which the solution reaches x, and a level well short of the equilibrium
EQUATIONS = {
    "decay": (decay, 0.1, lambda x: np.log(0.1 / x) / 0.6, 0.05),
    "logistic": (logistic, 0.1, lambda x: np.log(9 * x / (1 - x)), 0.3),
}


@pytest.mark.parametrize("equation", EQUATIONS)
@pytest.mark.parametrize(("method", "order"), [(qss1, 1), (qss_ab2, 2)])
def test_timing_error_has_the_order_of_the_dual_method(equation, method, order):
    f, x0, time_of, level = EQUATIONS[equation]
    errors = []
    for dq in (1e-3, 5e-4):
        events, k = method(f, x0, dq, 3.0), round(abs(level - x0) / dq)
        exact = time_of(events.x[k + 1]) - time_of(events.x[k])
        errors.append(abs((events.t[k + 1] - events.t[k]) / exact - 1))
    assert math.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.05)


def test_qss1_is_forward_euler_on_the_dual_system():
    events = qss1(decay, 0.1, 0.01, 5.0)
    assert events.t[1:4] == pytest.approx(np.cumsum([1 / 6, 1 / 5.4, 1 / 4.8]))
    assert events.x[1:4] == pytest.approx([0.09, 0.08, 0.07])


def test_qss1_settles_up_to_a_quantum_of_half_the_start_and_never_beyond():
    assert qss1(decay, 0.1, 0.05, 500.0).x[-1] == 0
    lost = qss1(decay, 0.1, 0.051, 500.0)
    assert lost.x[lost.t > 20].max() == pytest.approx(0.049)  # it keeps coming back to half the start
    assert lost.x.min() < 0


@pytest.mark.parametrize("equation", EQUATIONS)
def test_qss2_needs_events_as_the_root_of_the_quantum_and_gains_from_ab2_timing(equation):
    f, x0, time_of, level = EQUATIONS[equation]
    t_end = time_of(level)
    coarse, fine, timed = qss2(f, x0, 1e-6, t_end), qss2(f, x0, 1e-8, t_end), qss2_ab2(f, x0, 1e-6, t_end)
    assert fine.count / coarse.count == pytest.approx(10, rel=0.03)
    assert abs(coarse.x[-1] - level) < 5e-6
    assert abs(fine.x[-1] - level) < 5e-8
    assert abs(timed.x[-1] - level) < 0.2 * abs(coarse.x[-1] - level)


@pytest.mark.parametrize("method", METHODS)
def test_at_rest_the_method_jumps_to_the_end(method):
    events = method(decay, 0.0, 0.01, 7.0)
    assert (events.t.tolist(), events.x.tolist(), events.count) == ([0.0, 7.0], [0.0, 0.0], 0)


@pytest.mark.parametrize("method", METHODS)
@given(rate=st.floats(0.1, 20), dq=st.floats(1e-4, 0.05), dt_min=st.floats(1e-3, 0.02))
def test_no_increment_is_below_the_minimum(method, rate, dq, dt_min):
    events = method(lambda x: -rate * x, 1.0, dq, 1.0, dt_min=dt_min)
    assert events.t[-1] == 1.0
    assert (np.diff(events.t)[:-1] >= dt_min * (1 - 1e-9)).all()


@pytest.mark.parametrize("equation", EQUATIONS)
def test_exact_crossings_match_the_closed_form(equation):
    f, x0, time_of, level = EQUATIONS[equation]
    levels = np.linspace(x0, level, 7)
    assert exact_crossings(f, levels) == pytest.approx(time_of(levels), abs=1e-10)


@pytest.mark.parametrize("level", [0.0, -0.02, 0.2])
def test_a_level_at_or_past_an_equilibrium_is_never_reached(level):
    assert exact_crossings(decay, [0.1, 0.05, level]).tolist() == [0.0, pytest.approx(math.log(2) / 0.6), math.inf]


def test_bad_input_is_refused():
    with pytest.raises(QSSError, match="dq > 0"):
        qss1(decay, 0.1, 0.0, 1.0)
    with pytest.raises(QSSError, match="nan"):
        qss1(lambda x: math.nan, 0.1, 0.01, 1.0)


def test_the_module_needs_neither_andes_nor_numba():
    result = python("-c", "import sys, andes_qss.scalar; print({'andes', 'numba'} & set(sys.modules))")
    assert result.stdout.strip() == "set()", result.stderr
