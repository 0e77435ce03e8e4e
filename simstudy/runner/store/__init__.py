"""Finished work, which a later run takes up."""
