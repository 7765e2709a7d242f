"""Synthetic infrared spectra: a stand-in for the IRAS catalogue, with its size and scale.

Each source is a star plus a shell of dust, with the emission or absorption features of one of five
types. All properties vary continuously, so no number of Gaussians is the true one.
"""

import numpy as np

from emaccel.kernel.algebra import exp, log
from emaccel.methods.problem import Array

# Micrometres: two overlapping bands.
WAVELENGTHS = np.concatenate([np.linspace(7.9, 13.4, 44), np.linspace(11.0, 22.6, 49)])
CHANNELS = len(WAVELENGTHS)
MEAN_FLUX = 5000.0
NOISE = (40.0, 260.0)

# Share of sources, range of dust temperatures in kelvin, range of the dust's share of the flux,
# and features as (centre, width, greatest depth). A negative depth absorbs.
_TYPES = (
    (0.30, (600, 1200), (0.0, 0.2), [(8.2, 0.5, -0.15)]),  # Nearly bare stars.
    (0.38, (350, 900), (0.2, 0.9), [(9.8, 1.1, 1.1), (18.0, 2.4, 0.6)]),  # Silicate emission.
    (0.10, (180, 450), (0.8, 1.0), [(9.7, 1.2, -1.8), (18.0, 2.4, -0.5)]),  # Silicate absorption.
    (0.14, (450, 1100), (0.3, 0.9), [(11.3, 0.7, 0.55), (13.7, 0.4, -0.2)]),  # Carbon stars.
    (0.08, (90, 220), (0.9, 1.0), [(8.6, 0.25, 0.8), (11.3, 0.2, 1.2), (12.8, 0.15, 1.4)]),  # Gas.
)


def _unit_mean(spectra: Array) -> Array:
    return spectra / spectra.mean(axis=1, keepdims=True)


def _black_body(temperatures: Array) -> Array:
    """Planck's law, as flux per logarithmic interval of wavelength."""
    return _unit_mean(1 / (WAVELENGTHS**2) ** 2 / (exp(14_388 / (WAVELENGTHS * temperatures)) - 1))


def sample_spectra(points: int, generator: np.random.Generator) -> Array:
    """Spectra (points, CHANNELS), each with a mean of MEAN_FLUX."""

    def log_uniform(low: float, high: float, count: int) -> Array:
        return exp(generator.uniform(log(low), log(high), (count, 1)))

    types = generator.choice(len(_TYPES), points, p=[row[0] for row in _TYPES])
    spectra = np.empty((points, CHANNELS))
    for i, (_, temperatures, dustiness, features) in enumerate(_TYPES):
        count = int((types == i).sum())
        dust = generator.uniform(*dustiness, (count, 1))
        flux = (1 - dust) * _black_body(log_uniform(2500, 6000, count))
        flux += dust * _black_body(log_uniform(*temperatures, count))
        strength = generator.beta(2, 2, (count, 1))
        for centre, width, depth in features:
            profile = exp(-(((WAVELENGTHS - centre) / width) ** 2) / 2)
            flux *= exp(depth * strength * generator.uniform(0.8, 1.2, (count, 1)) * profile)
        spectra[types == i] = flux
    noise = log_uniform(*NOISE, points) * generator.standard_normal(spectra.shape)
    return MEAN_FLUX * _unit_mean(MEAN_FLUX * _unit_mean(spectra) + noise)
