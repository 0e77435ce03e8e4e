"""The results folder. Only this package writes parquet; docs/format.md describes what it writes."""
