"""The trapezoidal rule, as in ANDES and the paper, with the parabola through the last three points."""

from andes_qss.native.structs import each, native, pick
from andes_qss.solver.history import aim, evaluate
from andes_qss.solver.methods.method import BEGIN, RESTART, Method

MOST_GROWTH = 10.0  # the predictor is no good further out than this many steps
CURVE_REACH, SLOPE_REACH = 10.0, 100.0  # how many times their own span the parabola's two terms are trusted
CORNER_SHARE = 0.5


def serve(method: Method, task: int) -> int:
    if task == RESTART:
        method.order, method.most_growth, method.rows, method.exacting = 2, MOST_GROWTH, 1, 1
    elif task == BEGIN:
        begin_theta(method, 0.5)
    return 0


@native
def begin_theta(method: Method, theta: float) -> None:
    """T (x - x0) = h (θ f + (1 - θ) f0); θ is 1/2, or 1 for a damping step."""
    point, history, step = method.point, method.history, method.step
    base, gamma, start, rate, inverse_time = point.base, point.gamma, point.start, method.rate, method.inverse_time
    method.gamma = implicit = theta * step
    for i in each(method.states):
        base[i] = start[i] + (step - implicit) * rate[i] * inverse_time[i]
        gamma[i] = pick(inverse_time[i] == 0.0, 1.0, implicit)
    for k in range(method.ringing_count):
        base[method.ringing[k]], gamma[method.ringing[k]] = start[method.ringing[k]], step

    known = min(max(history.points - 1, 0), 2)
    span = history.ages[known]
    trusted = 0 if step > SLOPE_REACH * span else 1 if step > CURVE_REACH * span else 2
    aim(history, min(known, trusted), step, 0.0)
    evaluate(history, point.z, method.size)
    aim(history, known, step, 0.0)
    evaluate(history, method.predicted, method.states)
    # The error is h³ x''' / 12, and the distance from the parabola tells x'''.
    method.share = 0.5 * step * step / ((step + history.ages[1]) * (step + span)) if known == 2 else 0.0
    # That share vanishes as a step is cut. But steps are cut for a corner, and then all of the distance is error.
    if known == 2 and step < history.ages[1]:
        method.share = max(method.share, CORNER_SHARE * (1.0 - step / history.ages[1]) ** 3)
