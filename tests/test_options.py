import pytest
from hypothesis import given
from hypothesis import strategies as st

from andes_qss import QSSError
from andes_qss.options import controller_name, meant_for_us, resolve, unused


def test_defaults_are_the_papers():
    assert resolve("sync", {}).dq == resolve("ab2", {}).dq == 0.24
    adaptive = resolve("ab2_ad", {})
    assert (adaptive.dq, adaptive.dq_max, adaptive.alpha, adaptive.beta, adaptive.tol) == (0.2, 4, 0.5, 0, 0.02)
    assert (adaptive.engine, resolve("auto", {}).engine) == ("andes", "compiled")


@pytest.mark.parametrize("text", ["ab2_ad", "AB2-Ad", " qss_ab2-ad ", '"QSS-AB2-AD"', "qss_ab2_ad  # the paper's"])
def test_spellings_of_a_controller_mean_the_same(text):
    assert controller_name(text) == "ab2_ad"


@given(st.floats(1e-9, 0.1), st.sampled_from(["{!r}", " {!r} ", "'{!r}'", "{!r} ; tight", "{:.17E}"]))
def test_a_number_survives_any_way_of_writing_it(value, form):
    assert resolve("auto", {"RTol": form.format(value)}).rtol == value


@pytest.mark.parametrize(
    ("given_options", "message"),
    [
        ({"rtoll": 1}, "Did you mean 'rtol'.*dq_max"),
        ({"dq": 0}, "out of range.*above 0"),
        ({"dq": "nan"}, "out of range"),
        ({"dq": "inf"}, "out of range"),
        ({"rtol": 2}, "up to 0.1"),
        ({"rtol": True}, "not a number"),
        ({"dq": "0,1"}, "decimal comma.*0.1"),
        ({"engine": "numba"}, "andes, compiled"),
        ({"use_rate": 2}, "0, 1"),
        ({"dt_min": 1, "dt_max": 0.1}, "above dt_max"),
        ({"dq": 5, "dq_max": 4}, "above dq_max"),
        ({"version": 2}, "version 2"),
    ],
)
def test_a_bad_option_is_refused_with_the_valid_choices(given_options, message):
    with pytest.raises(QSSError, match=message):
        resolve("auto", given_options)


def test_a_slip_is_ours_to_refuse_but_not_a_slip_in_a_stock_name():
    assert all(map(meant_for_us, ["qss_atuo", "qs_auto", "auto", "QSS", "ab2"]))
    assert not any(map(meant_for_us, ["trapezoidal", "qndff", "euler", "rk4"]))
    with pytest.raises(QSSError, match="Did you mean 'auto'.*sync, ab2, ab2_ad, auto"):
        controller_name("qss_atuo")


def test_options_of_another_controller_are_named():
    options = {"tol": 0.1, "rtol": 1e-3, "dq": 0.1}
    assert unused(resolve("auto", options), options) == ["tol"]
    assert unused(resolve("ab2", options), options) == ["tol", "rtol"]
