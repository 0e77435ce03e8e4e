"""From replications to measures. `declarations` lists them all."""
