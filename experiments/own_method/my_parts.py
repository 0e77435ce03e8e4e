"""Two methods and a population of one's own. From this folder: simstudy --config-dir conf experiment=skew_corrected"""

import numpy as np
from scipy import special

import simstudy


def johnson(x, alpha):
    """The t interval, moved by Johnson's correction for skewness. A plain function of one sample."""
    n, mean, variance = len(x), x.mean(), x.var(ddof=1)
    centre = mean + np.mean((x - mean) ** 3) / (6 * variance * n)
    margin = special.stdtrit(n - 1, 1 - alpha / 2) * np.sqrt(variance / n)
    return centre - margin, centre + margin


@simstudy.batch
def envelope(replicates, alpha):
    """The wider of the percentile and bootstrap-t limits on each side. A rule over the shared replicates."""
    estimate, se = replicates.estimate, replicates.se
    lower = np.minimum(replicates.quantile(alpha / 2), estimate - replicates.t_quantile(1 - alpha / 2) * se)
    upper = np.maximum(replicates.quantile(1 - alpha / 2), estimate - replicates.t_quantile(alpha / 2) * se)
    return lower, upper


def costs(rng, size, zeros):
    """Nothing for a share of cases, and a lognormal amount for the rest."""
    return np.where(rng.random(size) < zeros, 0.0, rng.lognormal(size=size))
