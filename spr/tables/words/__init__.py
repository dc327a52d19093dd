"""The words that agencies use for ages, sexes and columns."""
