"""Which answers the regression keeps. A fit costs the cube of their number, so that is bounded."""

import numpy as np

from vf04.solver.model.regression.sample import ProbeSample
from vf04.solver.model.regression.surface import FAR_OFF
from vf04.solver.model.regression.surrogate import spread_of
from vf04.solver.records import Array, Index

LEAST_KEPT, NOISY_SAMPLE, USUAL_MOST = (
    160,
    240,
    300,
)  # points. Where noise sets the probes' length, more of them average it better.
MOST_NEW = 250  # in one batch
FORGOTTEN = 30  # in probes. The fourth powers of points beyond this would swamp the others' digits.


def capacity(n: int, batch: int, noisy: bool) -> int:
    """Enough for three whole quadratics and for the last few batches, as far as time allows."""
    most = max(USUAL_MOST, min(8 * n, 2 * USUAL_MOST), 2 * min(batch, MOST_NEW))
    return int(np.clip(max(3 * (n + 1) * (n + 2) / 2, 2.5 * batch), NOISY_SAMPLE if noisy else LEAST_KEPT, most))


def pruned(
    sample: ProbeSample, distances: Array, batch: int, fresh: int, best: Array, *, noisy: bool, averaging: bool
) -> tuple[ProbeSample, Index]:
    """The sample less its furthest, highest and oldest points; and the rows of it that are nearest to the probes.

    The last `fresh` points are new. While `averaging`, points at the probes' distance are worth most.
    """
    n = sample.points.shape[1]
    size = capacity(n, batch, noisy)
    near_count = max(min(batch, MOST_NEW) // 2, 3 * n, min(len(sample), size) // 3)
    low, spread = spread_of(sample.means[np.argsort(distances)[:near_count], 0])
    heights, ages = np.clip((sample.means[:, 0] - low) / spread, 0, FAR_OFF), np.arange(len(sample))[::-1] / size
    remoteness = np.maximum(distances, 1) ** 2 + 0.5 * (distances < 0.4) if averaging else distances**2
    burden = remoteness + 0.1 * heights + 0.5 * ages - np.log(sample.counts)
    burden[len(sample) - fresh :] -= np.log(sample.counts.max()) + averaging  # repeats must not crowd them out
    if (i := sample.find(best)) is not None:
        burden[i] = -np.inf
    within_reach = max(np.count_nonzero(distances < FORGOTTEN) + 1, near_count)
    kept = np.sort(np.argsort(burden)[: min(size, within_reach)])
    return sample.only(kept), np.argsort(np.where(distances < 0.2, 1.0, distances)[kept])[:near_count]
