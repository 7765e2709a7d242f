"""The arithmetic of tempered mixtures, which `search.tempering` explains."""

import math

from emaccel.gaussian.kernel.blocks import BITS
from emaccel.kernel.compiling import in_place, inner
from emaccel.kernel.pointers import add_multiple, dot, fill_zero
from emaccel.kernel.shapes import Parameters, PerGroup, Scratch, Whiteners
from emaccel.kernel.simd import at, pointer_to

# A component with no points would be blended with this share of `few` imaginary, typical ones.
IMAGINARY = 1 / 6
# Overfitting that is worth less log-likelihood than this to a component is left in the score.
SLIGHT = 5.0
FAR = 8  # An outlier's squared distance, over the largest that chance would give.
OUTLIER_CREDIT = 0.6  # Log-likelihood, for each of d (d + 1).


@in_place
def blend(theta: Parameters, counts: PerGroup, d: int, few: int, work: Scratch) -> None:
    """Move the covariances of components with under `few` points towards a typical one, in place.

    That is the weighted mean of the others, or of all if every one is small.
    """
    k = len(counts)
    size, covariances = len(theta) // k - 1 - d, at(pointer_to(theta), k + k * d)
    small = 0
    for j in range(k):
        small += counts[j] < few
    if few == 0 or small == 0:
        return
    typical, total = pointer_to(work), 0.0
    fill_zero(typical, size)
    for j in range(k):
        if counts[j] >= few or (small == k and counts[j] > 0):
            add_multiple(typical, at(covariances, j * size), counts[j], size)
            total += counts[j]
    for j in range(k):
        if counts[j] < few:
            imaginary, covariance = IMAGINARY * (few - counts[j]), at(covariances, j * size)
            share, scale = imaginary / (imaginary + counts[j]), 1 / total
            for i in range(size):
                covariance[i] += share * (scale * typical[i] - covariance[i])


@inner
def _digamma(x: float) -> float:
    """To ten digits. Importing scipy.special takes longer than a small fit."""
    total = 0.0
    while x < 10:
        total, x = total - 1 / x, x + 1
    square = 1 / (x * x)
    return total + math.log(x) - 0.5 / x - square * (1 / 12 - square * (1 / 120 - square / 252))


@in_place
def overfitting(
    theta: Parameters,
    whiteners: Whiteners,
    counts: PerGroup,
    few: int,
    observations: float,
    work: Scratch,
    gains: PerGroup,
) -> float:
    """What each full matrix is expected to gain on its own points, beyond what a large one gains.

    For n points that is -n/2 (d log(2/n) + sum over a = 1..d of digamma((n - a)/2)) - d(d + 3)/4,
    by the mean log determinant of a Wishart matrix. Fills `gains` (k,), and returns their sum.
    """
    k, d, total = len(counts), whiteners.shape[-1], 0.0
    means, apart = at(pointer_to(theta), k), pointer_to(work)
    chance = d + 2 * math.log(max(observations, 1.0))
    for j in range(k):
        n = max(counts[j], few / 2)  # Blending takes over under that.
        log_determinant = d * math.log(2 / n)
        for a in range(1, d + 1):
            log_determinant += _digamma((n - a) / 2)
        gains[j] = max(counts[j] / n * (-n / 2 * log_determinant - d * (d + 3) / 4) - SLIGHT, 0.0)
        # Outliers alone have no matrix to overfit. Without a credit they would lose to a long,
        # thin component that joins them to a few ordinary rows.
        nearest = math.inf
        for other in range(k):
            if counts[j] < d + 1 < counts[other]:
                for a in range(d):
                    apart[a] = (means[j * d + a] - means[other * d + a]) / BITS
                squared = 0.0
                for a in range(d):
                    white = dot(at(pointer_to(whiteners), (other * d + a) * d), apart, a + 1)
                    squared += white * white
                nearest = min(nearest, squared)
        if FAR * chance < nearest < math.inf:
            gains[j] = -OUTLIER_CREDIT * d * (d + 1)
        total += gains[j]
    return total
