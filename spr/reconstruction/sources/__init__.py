"""A module for each kind of auxiliary data, and their one registry."""
