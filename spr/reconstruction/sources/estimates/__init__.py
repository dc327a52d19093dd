"""What the sources share that are estimates with an error: of rates, numbers and ratios."""
