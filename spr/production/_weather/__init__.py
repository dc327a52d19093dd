"""Weather models of a production index, ranked by AICc.

`analysis` has `assemble` join the index to its `variables`, and lists the `candidates`. For each
region `selection` ranks them, with the arithmetic of `regression`. The `result` is put into words
by `findings`, and shown by `plots` and `views`.
"""
