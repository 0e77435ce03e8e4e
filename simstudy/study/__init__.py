"""A typed request becomes rows, and rows become results."""
