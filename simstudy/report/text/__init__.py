"""Sentences, and the names and numbers in them."""
