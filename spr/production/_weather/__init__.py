"""Weather models of a production index, ranked by AICc."""
