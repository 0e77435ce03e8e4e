"""Quantities of interest and their estimators. The files in conf/estimand/ name these."""
