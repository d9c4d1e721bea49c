from ngramtools.core.arrays import Floats, Ids

LARGEST: int
TOTAL: int
WIDEST: int

def arrange(
    node_count: int, sources: Ids, targets: Ids, start: int, end: int
) -> tuple[Ids, Ids, Ids, Ids] | None: ...
def sweep(sources: Ids, targets: Ids, scores: Floats, values: Floats, rule: int) -> None: ...
def best_path(
    node_count: int, sources: Ids, targets: Ids, scores: Floats, extras: Floats, weight: float
) -> Ids | None: ...
def fewest_errors(
    node_count: int, sources: Ids, targets: Ids, words: Ids, reference: Ids
) -> tuple[int, int, int]: ...
