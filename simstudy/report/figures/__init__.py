"""Figures. `charts` lists them all."""
