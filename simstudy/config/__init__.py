"""From YAML, the command line or keyword arguments to a typed request. Only this package imports Hydra."""
