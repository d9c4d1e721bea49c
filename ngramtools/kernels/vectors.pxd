cdef extern from "vectors.h" nogil:
    double x_log_x(double x)
    void fill_log10(const double *values, float *out, Py_ssize_t count)
    void fill_exp10(const float *logs, double *out, Py_ssize_t count)
    void add_terms(double *out, double sign, const double *cells, double shift, Py_ssize_t count)
    void add_changes(
        double *out, double sign, const double *cells, const double *terms, double shift,
        Py_ssize_t count,
    )
    void add_scaled(double *out, double scale, const double *values, Py_ssize_t count)
    void add_scaled_floats(float *out, float scale, const float *values, Py_ssize_t count)
