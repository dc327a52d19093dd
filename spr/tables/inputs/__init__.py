"""The harvest table, the tables that complete it, and the keys that all others must agree with."""
