"""What a reconstruction returns, and how it is stored."""
