import numpy as np
from numpy.typing import NDArray

from ngramtools.core.arrays import Bytes, Floats, Indices, Mask

def parse_reals(data: Bytes, spans: Indices) -> Floats: ...
def parse_wholes(data: Bytes, spans: Indices) -> tuple[NDArray[np.uint64], Mask]: ...
