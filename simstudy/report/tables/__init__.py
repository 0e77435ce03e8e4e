"""Tables for the terminal, the page and a paper."""
