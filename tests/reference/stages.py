"""The time to pass through exponential stages, in as many digits as the textbook sum needs."""

import mpmath as mp


def expect(rates, of_one_stage):
    """The mean of a function of the total time, given its mean for one stage of any rate."""
    with mp.workdps(60 * len(rates)):
        apart = [mp.mpf(rate) * (1 + mp.mpf(10) ** -40 * j) for j, rate in enumerate(rates)]
        return sum(
            of_one_stage(rate) * mp.fprod(b / (b - rate) for b in apart if b is not rate)
            for rate in apart
        )


def survival(rates, x):
    return expect(rates, lambda rate: mp.exp(-rate * x))


def advance(growth, rates):
    """One cell of the kernel, from a first stage that is occupied: who is where at its end.

    What leaves a stage enters the next evenly, and each arrival then stays with its own chance.
    """
    occupied, flow = [], 0
    for j, z in enumerate(mp.mpf(g) * r for g, r in zip(growth, rates, strict=True)):
        arriving = mp.quad(lambda share, z=z: mp.exp(-z * share), [0, min(1, 1 / z), 1])
        occupied.append(mp.exp(-z) if j == 0 else flow * arriving)
        flow = (1 if j == 0 else flow) - occupied[-1]
    return occupied, flow
