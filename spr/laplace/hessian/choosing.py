"""Chooses how to store and factor an inner Hessian."""

from typing import TYPE_CHECKING

import numpy as np

from spr.laplace.hessian.banded import WIDEST, Banded, BlockTridiagonal, Reordered
from spr.laplace.hessian.structure import Block, Dense, Structure

if TYPE_CHECKING:
    from scipy import sparse

# So few effects are as fast dense, and then data with another pattern need no new compilation.
FEW = 25
# A band pays while its seeds are at most this many times the entries of an average row.
_EMPTIEST_BAND = 2


def structure_for(size: int, bandwidth: int | None) -> Block:
    if bandwidth is None or 2 * bandwidth + 1 >= size:
        return Dense(size)
    return (Banded if bandwidth <= WIDEST else BlockTridiagonal)(size, bandwidth)


def bandwidth_of(pattern: "sparse.csr_array") -> int:
    row, column = pattern.nonzero()
    return int(np.max(row - column, initial=0))


def structure_of(pattern: "sparse.csr_array") -> Structure:
    """Dense; a band, as it is or in reverse Cuthill-McKee order; or else sparse."""
    # Reconstructions know their structure, and start faster without SciPy.
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    from spr.laplace.hessian.sparse import Sparse

    size = pattern.shape[0]
    if size <= FEW or 2 * pattern.nnz > size**2:
        return Dense(size)
    widest = _EMPTIEST_BAND * pattern.nnz / size - 1
    if (bandwidth := bandwidth_of(pattern)) <= widest:
        return structure_for(size, bandwidth)
    order = reverse_cuthill_mckee(pattern, symmetric_mode=True)
    if (bandwidth := bandwidth_of(pattern[order][:, order])) <= widest:
        return Reordered(structure_for(size, bandwidth), tuple(order.tolist()))
    return Sparse(pattern)
