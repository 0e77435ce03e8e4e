"""Claims that an experiment declares, judged from its summary."""
