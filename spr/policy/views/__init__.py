"""A projection as tables, plots and a page."""
