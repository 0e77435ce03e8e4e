"""Estimands, populations and methods, from their definitions to objects that are ready to use."""
