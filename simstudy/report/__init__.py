"""Results in words, tables and figures. Private: `Results` and `simstudy.plots` are its public face."""
