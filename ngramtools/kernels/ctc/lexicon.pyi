from ngramtools.core.arrays import Bytes, Floats, Ids, Indices

class Lexicon:
    def __init__(self, data: Bytes, spans: Indices, ids: Ids, probabilities: Floats) -> None: ...
