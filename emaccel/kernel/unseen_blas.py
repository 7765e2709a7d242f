"""Importing this lets `threadpool_limits` reach a fit where threadpoolctl sees no BLAS.

A fit reads the caller's limit from BLAS. Apple's cannot be seen, so this stands in for it.
"""

import os

import threadpoolctl


class _UnseenBlas(threadpoolctl.LibController):
    user_api, internal_api = "blas", "unseen"
    filename_prefixes = ("_multiarray_umath",)  # NumPy's own library is always there to be found.
    limit = os.cpu_count() or 1

    def get_num_threads(self) -> int:
        return _UnseenBlas.limit

    def set_num_threads(self, num_threads: int) -> None:
        _UnseenBlas.limit = num_threads

    def get_version(self) -> None:
        return None


threadpoolctl.register(_UnseenBlas)
