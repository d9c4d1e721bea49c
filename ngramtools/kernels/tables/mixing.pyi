from ngramtools.core.arrays import Floats, Ids
from ngramtools.kernels.tables.search import Scorer

class TranslatedSearch(Scorer):
    def __init__(self, inner: Scorer, inner_ids: Ids) -> None: ...

class MixtureSearch(Scorer):
    def __init__(self, parts: list[Scorer], weights: Floats) -> None: ...
