"""Compiles a model once and runs it over many data sets."""
