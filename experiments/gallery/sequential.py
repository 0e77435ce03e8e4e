"""A group-sequential trial at Pocock's bound, and the fixed design of the same power (SAS/STAT, SEQDESIGN, example 3).

The data are the score statistic's increments at four looks. Each method records the information that it used as an
extra, whose mean is the expected size of the trial, here as a share of the fixed design's.
"""

import numpy as np

import simstudy

MOST, FIXED = 77.698, 65.67  # information, which gives each design a power of .9 at an effect of .4
LOOKS = MOST * np.arange(1, 5) / 4


def scores(rng, effect):
    """The score at each look, and at the fixed design's end. It is a Brownian motion with the effect as its drift."""
    times = np.sort([*LOOKS, FIXED])
    steps = np.diff(times, prepend=0)
    return dict(zip(times, np.cumsum(rng.normal(effect * steps, np.sqrt(steps))), strict=True))


def ended(score, information, bound):
    reject = abs(score[information]) >= bound * np.sqrt(information)
    extra = {"size": information / FIXED, "stopped_early": information < MOST and information != FIXED}
    return simstudy.Answer(estimate=score[information] / information, reject=reject, extra=extra)


def pocock(score):
    answers = [ended(score, look, 2.3613) for look in LOOKS]
    return next((each for each in answers if each.reject), answers[-1])


def fixed(score):
    return ended(score, FIXED, 1.95996)


STUDY = {
    "aim": "What does stopping early save, and what does it do to the estimate?",
    "population": scores,
    "effect": [0, 0.2, 0.4],
    "method": [pocock, fixed],
    "truth": lambda effect: effect,
}

if __name__ == "__main__":
    results = simstudy.run(**STUDY, reps=100_000)
    for measure in ("rejection", "size", "bias"):
        print(f"\n{measure}\n{results.table(measure).round(3)}")
