"""The model of an outlook: a population made from a reconstruction, with its uncertainty."""
