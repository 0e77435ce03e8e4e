"""From the populations and the design to the rows of a study.

For each population at each point of the design there are three steps: `probe` looks at what the population draws,
`estimands` chooses the estimands that read it, and `plans` builds the cell with its targets. `rows` then gives each
target a row for each method and level.
"""
