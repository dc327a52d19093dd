"""The harvest table, and the checks that other tables must pass against it."""
