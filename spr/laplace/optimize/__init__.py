"""The search for the mode of the random effects, and for the best fixed effects."""
