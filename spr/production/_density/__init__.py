"""Density dependence in an index of abundance.

`analysis` reads the series, and fits the theta-Ricker by least squares (`ricker`) and with
measurement error (`state_space`). `estimates` judges each fit and pools the indices. The `result`
is shown by `plots` and `views`.
"""
