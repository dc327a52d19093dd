"""Weather models as tables, plots and a page."""
