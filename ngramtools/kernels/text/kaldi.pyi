from ngramtools.core.arrays import Floats, Indices

def parse_arcs(
    data: bytes, spans: Indices, firsts: Indices, least_cost: float, spelt: Indices | None = None
) -> tuple[Indices, Floats, Indices, int]: ...
