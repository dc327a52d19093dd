"""The likelihoods of the harvest, and the objective that adds the other data to them."""
