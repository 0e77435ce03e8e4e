"""Populations: each function here returns a law. The files in conf/population/ name them and hold the defaults."""
