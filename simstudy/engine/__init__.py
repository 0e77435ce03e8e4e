"""Computes a study's blocks in parallel and merges them in order. Only this package imports joblib."""
