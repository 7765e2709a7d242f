"""What a user waits for: whole default fits, labels and densities, beside scikit-learn's."""

import functools
from collections.abc import Iterator

import numpy as np
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture

import emaccel
import emaccel.sklearn
from benchmarks.measuring import fastest, print_header, print_row
from emaccel.methods.problem import Array

SHAPES = (
    (155, 1, 2),
    (272, 2, 2),
    (7_500, 2, 50),
    (20_000, 5, 5),
    (100_000, 20, 10),
    (5_000, 128, 8),
)
DRAWS = 3


def draw(rows: int, d: int, k: int, seed: int) -> tuple[Array, np.ndarray]:
    """Unit Gaussians, and each row's component. Many in a plane get more room, to stay apart."""
    generator = np.random.default_rng(seed)
    centres = generator.standard_normal((k, d)) * (25 if k >= 50 else 4 / np.sqrt(d))
    labels = generator.integers(k, size=rows)
    return centres[labels] + generator.standard_normal((rows, d)), labels


def _shapes() -> Iterator[tuple[str, int, int, int]]:
    return ((f"{rows:,} × {d}, k = {k}", rows, d, k) for rows, d, k in SHAPES)


def race(data: Array, k: int) -> tuple[float, float, emaccel.Fit, GaussianMixture]:
    """Our seconds, scikit-learn's over ours, and both fits."""
    peer, fits = GaussianMixture(k, n_init=10, random_state=0), []
    calls = {"ours": lambda: fits.append(emaccel.fit(data, k, threads=1))}
    times = fastest(calls | {"peer": lambda: peer.fit(data)}, 7 if data.size < 10_000 else 2)
    return times["ours"], times["peer"] / times["ours"], fits[0], peer


def default_fits() -> None:
    names = ["shape", "emaccel, s", "scikit-learn's time over it", "log-likelihood gained"]
    title = f"A default fit beside n_init=10, on one thread: each of {DRAWS} draws"
    print_header(title, [*names, "agreement with the truth", "scikit-learn's"])
    for name, rows, d, k in _shapes():
        cells = []
        for seed in range(DRAWS):
            data, truth = draw(rows, d, k, seed)
            own, ratio, fit, peer = race(data, k)
            gain = fit.log_likelihood - peer.score(data) * rows
            labels = (fit.mixture.labels(data), peer.predict(data))
            agreements = (f"{adjusted_rand_score(truth, found):.2f}" for found in labels)
            cells.append([f"{own:.2g}", f"{ratio:.1f}×", f"{gain:.1f}", *agreements])
        print_row(name, *map(", ".join, zip(*cells, strict=True)))


def estimator() -> None:
    names = ["shape", "fit", "log-likelihood gained", "predict", "score_samples"]
    print_header("scikit-learn's time over the estimator's, both with their defaults", names)
    for name, rows, d, k in _shapes():
        data, _ = draw(rows, d, k, 0)
        classes = {"ours": emaccel.sklearn.GaussianMixture, "peer": GaussianMixture}
        models = {who: kind(k, random_state=0) for who, kind in classes.items()}
        ratios = []
        for method in ("fit", "predict", "score_samples"):
            calls = {who: functools.partial(getattr(m, method), data) for who, m in models.items()}
            times = fastest(calls, 3 if method == "fit" else 7)
            ratios.append(f"{times['peer'] / times['ours']:.1f}×")
        gain = (models["ours"].score(data) - models["peer"].score(data)) * rows
        print_row(name, ratios[0], f"{gain:.1f}", *ratios[1:])
