from typing import Any

from ngramtools.core.arrays import Ids

class TextScorer:
    def __init__(self, language: Any) -> None: ...
    def prepare(
        self, settings: Any, unknown_bonus: float, hot_words: Any, start_row: Ids
    ) -> None: ...
