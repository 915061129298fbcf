"""A hint to the memory allocator of a process that computes."""

import functools

import numpy as np

_REUSED_BYTES = 2**24


@functools.cache
def keep_freed_memory() -> None:
    """Have glibc keep freed memory for the next array, once for the process.

    Otherwise the arrays of every block need new pages, which costs about a tenth of a search's
    time. Once glibc has freed one large array, it keeps up to twice that size for reuse; see
    M_MMAP_THRESHOLD in mallopt(3). The array is never written to, and other allocators ignore it.
    """
    np.empty(_REUSED_BYTES, np.uint8)
