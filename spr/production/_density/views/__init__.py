"""Density dependence as tables, plots and a page."""
