"""What every package shares: errors, settings, safe writing, JSON, formulas and the JAX runtime."""
