"""Records of single animals: harvest records, which `tally` counts, and collars and bands."""
