"""Rates that the user assumes."""
