"""Time for one EM iteration: beside the peers, against the machine's limit, and on two threads."""

import numpy as np

from benchmarks.libraries import PEERS, ours
from benchmarks.measuring import fastest, print_header, print_row, seconds
from emaccel import Mixture
from emaccel.methods.problem import Array

SHAPES = (
    (2_000, 2, 2, "full"),
    (10_000, 2, 5, "full"),
    (20_000, 5, 5, "full"),
    (1_000_000, 2, 5, "full"),
    (100_000, 20, 10, "full"),
    (20_000, 64, 8, "full"),
    (5_420, 93, 77, "diag"),
)
CALL_SECONDS = 0.4
LEAST_ITERATIONS = 5
MOST_ITERATIONS = 500  # Well before any run's gain is exactly zero, where mlpack would stop.


def workload(points: int, d: int, k: int, covariance: str) -> tuple[Array, Mixture]:
    """Overlapping components, and a start from which EM keeps moving."""
    generator = np.random.default_rng(0)
    means = generator.standard_normal((2, k, d)) * 2 / np.sqrt(d)
    truth, start = (Mixture(np.full(k, 1 / k), m, np.ones(k), "spherical") for m in means)
    return truth.sample(points, generator), start.as_kind(covariance)


def label(points: int, d: int, k: int, covariance: str) -> str:
    return f"{points:,} × {d}, {k} {covariance}"


def matrix_multiply_rate() -> float:
    """Float64 operations a second."""
    matrix = np.random.default_rng(0).random((1500, 1500))
    return 2 * 1500**3 / fastest({"": lambda: matrix @ matrix}, 15)[""]


def operations(points: int, d: int, k: int, covariance: str) -> int:
    """Additions and multiplications for the densities and moments, without the exponentials."""
    return points * k * (8 * d + (2 * d * d if covariance == "full" else 0))


def beside_peers() -> None:
    rate = matrix_multiply_rate()
    title = f"One EM iteration on one thread (matrix multiply: {rate / 1e9:.0f} GFLOP/s)"
    print_header(title, ["shape", "emaccel, ms", *PEERS, "share of matrix multiply"])
    for shape in SHAPES:
        data, start = workload(*shape)
        calls, counts = {}, {}
        for name, library in {"emaccel": ours, **PEERS}.items():
            probe = library(data, start, 0, 2)
            each = min(seconds(probe), seconds(probe)) / 2
            least = LEAST_ITERATIONS * (4 if library is ours else 1)
            counts[name] = int(np.clip(CALL_SECONDS / each, least, MOST_ITERATIONS))
            calls[name] = library(data, start, 0, counts[name])
        counts["scikit-learn"] += 1  # Its closing E-step is credited as a whole iteration,
        counts["mlpack"] += 1  # and so is this one's start.
        times = {name: total / counts[name] for name, total in fastest(calls, 4).items()}
        own = times["emaccel"]
        ratios = (f"{times[name] / own:.1f}×" for name in PEERS)
        print_row(
            label(*shape), f"{own * 1e3:.3g}", *ratios, f"{operations(*shape) / own / rate:.0%}"
        )


def on_two_threads() -> None:
    print_header("Two threads", ["shape", "speed-up", "same bits"])
    for shape in SHAPES[1:]:
        data, start = workload(*shape)
        cap = 40 if shape[0] * shape[1] > 200_000 else 300
        calls = {str(n): ours(data, start, 0, cap, threads=n) for n in (1, 2)}
        times = fastest(calls, 5)
        same = np.array_equal(*(call()().covariances for call in calls.values()))
        print_row(label(*shape), f"{times['1'] / times['2']:.2f}×", "yes" if same else "NO")
