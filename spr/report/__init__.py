"""Plots and HTML reports, from result objects. Importing this package loads nothing heavy."""
