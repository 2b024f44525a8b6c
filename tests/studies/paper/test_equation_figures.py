import numpy as np

from andes_qss.scalar import qss1
from andes_qss.studies.paper.equation_figures import timing_errors


def test_the_plotted_timing_error_of_qss1_is_the_closed_form():
    _, errors = timing_errors(qss1, 0.01)
    x = 0.1 - 0.01 * np.arange(9)
    np.testing.assert_allclose(errors, 1 - (0.01 / x) / np.log(x / (x - 0.01)), rtol=1e-6)
