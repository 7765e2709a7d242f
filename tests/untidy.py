"""Synthetic tables of kinds that mislead a fit. Each gives rows and their true groups."""

import numpy as np


def _groups(generator, rows, d, k, gap=8):
    labels = np.arange(rows) % k
    direction = generator.uniform(0.5, 1, d)
    centres = np.outer(np.arange(k), direction / np.linalg.norm(direction)) * gap
    return centres[labels] + generator.standard_normal((rows, d)), labels


def _plus(data, labels, extra):
    added = np.full(len(extra), labels.max() + 1)
    return np.vstack([data, extra]), np.concatenate([labels, added])


def noise_columns(generator, rows, d):
    labels = np.arange(rows) % 4
    data = generator.standard_normal((rows, 6 + 2 * d))
    data[:, -2:] += 20 * np.column_stack([labels % 2, labels // 2])
    return data, labels


def far_outlier(generator, rows, d):
    return _plus(*_groups(generator, rows, d, 2), np.full((1, d), -9999.0))


def near_outlier(generator, rows, d):
    return _plus(*_groups(generator, rows, d, 2), np.full((1, d), 45 / np.sqrt(d)))


def many_zeros(generator, rows, d):
    data, labels = _groups(generator, rows, d, 2)
    return _plus(data + 6, labels, np.zeros((rows // 2, d)))


def class_code(generator, rows, d):
    data, labels = _groups(generator, rows, d, 3)
    return np.column_stack([data, labels + 1]), labels


def whole_numbers(generator, rows, d):
    data, labels = _groups(generator, rows, d, 2)
    return np.rint(1.5 * data), labels


def saturated(generator, rows, d):
    data, labels = _groups(generator, rows, d, 2)
    data = 15 * data + 60
    clipped = 15 * generator.standard_normal((rows // 5, d)) + 100
    clipped[:, 0] = 255
    return _plus(np.rint(data), labels, np.rint(clipped))


def tight_in_wide(generator, rows, d):
    wide = 10 * generator.standard_normal((rows, d))
    return _plus(wide, np.zeros(rows, int), 2 + 0.1 * generator.standard_normal((rows // 5, d)))


def pure_noise(generator, rows, d):
    return _groups(generator, rows, d, 1)


KINDS_OF_TABLE = [noise_columns, far_outlier, near_outlier, many_zeros, class_code]
KINDS_OF_TABLE += [whole_numbers, saturated, tight_in_wide, pure_noise]
