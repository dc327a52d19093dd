"""A simulation study as tables, plots and a page."""
