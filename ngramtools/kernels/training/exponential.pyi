import numpy as np
from numpy.typing import NDArray

from ngramtools.core.arrays import Bytes, Floats, Ids

def visit_subtrees(
    nodes: tuple[Ids, Ids, Ids, Floats],
    outcomes: Ids,
    factors: Floats,
    expected: Floats,
    root_mass: Floats,
    first: int,
    root_normalisers: Floats,
    deepest: int,
) -> tuple[float, Floats, Floats]: ...
def add_tree_solve(
    parents: Ids,
    active: Bytes,
    expected: NDArray[np.float32],
    right: NDArray[np.float32],
    damping: float,
    ridge: float,
    scratch: NDArray[np.float32],
    out: NDArray[np.float32],
) -> None: ...
def outcome_shares(
    root_mass: Floats, starts: Ids, outcomes: Ids, factors: Floats, contexts: Ids, wanted: Ids
) -> Floats: ...
