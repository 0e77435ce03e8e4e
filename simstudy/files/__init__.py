"""Data files as people save them. Nothing is imported here, so that reading a config starts fast."""
