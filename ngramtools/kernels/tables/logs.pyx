"""Between probabilities and the logarithms that a model stores, in vector code."""

import numpy as np

from ..vectors cimport fill_exp10, fill_log10


def stored_logs(const double[::1] probabilities):
    result = np.empty(probabilities.shape[0], np.float32)
    cdef float[::1] logs = result
    with nogil:
        fill_log10(&probabilities[0], &logs[0], logs.shape[0])
    return result


def probabilities_of(const float[::1] logs):
    result = np.empty(logs.shape[0])
    cdef double[::1] probabilities = result
    with nogil:
        fill_exp10(&logs[0], &probabilities[0], logs.shape[0])
    return result
