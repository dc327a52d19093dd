"""What the engine checks about a model, its optimum and the approximation itself."""
