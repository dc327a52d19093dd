"""From start values to estimates, with their errors, status and warnings."""
