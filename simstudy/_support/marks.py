"""Inside the package, the name of a user's column carries a mark, so that it can clash with none of ours."""

FACTOR = "factor:"
EXTRA = "extra:"  # a value that a method records
OWN = "own:"  # a measure of the user's
