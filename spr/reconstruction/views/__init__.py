"""Reconstructions as words, tables, plots and pages."""
