"""Populations: each function returns a law. The files in conf/population/ name them and hold defaults."""
