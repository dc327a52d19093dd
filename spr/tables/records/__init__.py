"""Records of single animals, counted into a harvest table."""
