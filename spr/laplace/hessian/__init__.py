"""The sparsity structures of the inner Hessian, each with its factorization."""
