"""From outcomes to totals, and from totals to performance measures with their Monte Carlo errors."""
