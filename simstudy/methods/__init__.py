"""Intervals and tests. The files in conf/method/ name these."""
