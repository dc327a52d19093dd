"""NOAA's weather files."""

from spr.tables.noaa.reader import read_noaa

__all__ = ["read_noaa"]
