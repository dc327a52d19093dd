"""Density dependence in an index of abundance."""
