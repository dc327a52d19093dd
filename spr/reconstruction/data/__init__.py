"""The data as arrays, and the shape of the model that they allow."""
