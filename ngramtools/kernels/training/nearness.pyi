import numpy as np
from numpy.typing import NDArray

from ngramtools.core.arrays import Floats, Ids, Indices

def nearest_centroids(
    starts: Ids,
    dimensions: Ids,
    values: Floats,
    centroids: NDArray[np.float32],
    squared_norms: NDArray[np.float32],
) -> Ids: ...
def count_later_words(
    words: Ids, positions: Ids, nearest: int, farthest: int, counts: Indices
) -> None: ...
