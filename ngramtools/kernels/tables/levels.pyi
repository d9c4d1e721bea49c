from ngramtools.core.arrays import Ids

def fill_guide(starts: Ids, words: Ids, word_count: int, guide: Ids) -> None: ...
def find_rows(
    starts: Ids,
    level_words: Ids,
    parents: Ids,
    words: Ids,
    out: Ids,
    guide: Ids | None = None,
    word_count: int = 0,
) -> None: ...
