"""Rates and their links, and how classes survive and age."""
