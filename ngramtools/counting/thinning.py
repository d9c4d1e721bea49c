"""Drop rare n-grams while reading counts, and keep a record of them as meta counts."""

from collections.abc import Mapping

import numpy as np

from ngramtools.core.arrays import NO_ROW, Numbers, offsets_of, take
from ngramtools.core.strings import Strings
from ngramtools.core.table import spelt_out
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.core.word_rules import WordRules
from ngramtools.counting.from_rows import CountLines


class Thinner:
    """Takes the lines of a file, over an open vocabulary, one portion after another.

    A dropped `h w r` becomes `h TAGr 1`, unless all its neighbours of that history go too. So the
    last history of a portion waits for the next.
    """

    def __init__(
        self, rules: WordRules, min_counts: Mapping[int, float] | None, limit: bool
    ) -> None:
        self._rules, self._min_counts, self._limit = rules, min_counts, limit
        self._waiting: dict[int, tuple[Strings, Numbers]] = {}  # all their words, and their counts

    def _dropped_counts(self, lines: CountLines) -> Numbers:
        rare = [np.zeros(0)]
        if self._min_counts and self._rules.meta_tag:
            rare += [own[own < self._min_counts[n]] for n, (_, own) in lines.by_order.items()]
            rare += [own[own < self._min_counts[n]] for n, (_, own) in self._waiting.items()]
        return np.unique(np.concatenate([np.unique(each).astype(np.int64) for each in rare]))

    def thin(self, lines: CountLines, is_last: bool) -> CountLines:
        rules = self._rules
        spellings = lines.vocabulary
        dropped_counts = self._dropped_counts(lines)
        tags = spellings.words.take(np.flatnonzero(~np.isnan(rules.meta_counts(spellings))))
        new_tags = Strings.of(b"%s%d" % (rules.meta_tag or b"", r) for r in dropped_counts.tolist())
        own = rules.given_words if rules.listed is not None or self._limit else spellings
        waiting, self._waiting = self._waiting, {}
        vocabulary, (_, _, tag_ids, *waiting_ids) = Vocabulary.collect(
            [own.words, tags, new_tags, *(words for words, _ in waiting.values())]
        )
        is_tag, new_ids = ~np.isnan(rules.meta_counts(vocabulary)), vocabulary.ids(spellings.words)
        if not self._limit:
            new_ids[new_ids == NO_ROW] = vocabulary.id(rules.unknown)

        thinned = {}
        for order, (ngrams, values) in lines.by_order.items():
            spelt = take(new_ids, spelt_out(ngrams))
            if order in waiting:
                spelt = np.hstack([waiting_ids.pop(0).reshape(order, -1), spelt])
                values = np.concatenate([waiting[order][1], values])
            kept = (spelt != NO_ROW).all(axis=0)
            if self._min_counts:
                kept &= is_tag[spelt[-1]] | (values >= self._min_counts[order])
            if self._min_counts and rules.meta_tag and len(values):
                runs = offsets_of((spelt[:-1, 1:] != spelt[:-1, :-1]).any(axis=0))
                noted = ~kept & (values >= 1) & (np.bincount(runs, kept) > 0)[runs]
                if not is_last:
                    last = runs == runs[-1]
                    self._waiting[order] = (
                        vocabulary.words.take(spelt[:, last].ravel()),
                        values[last],
                    )
                    kept[last] = noted[last] = False
                spelt[-1, noted] = tag_ids[
                    dropped_counts.searchsorted(values[noted].astype(np.int64))
                ]
                values, kept = np.where(noted, values.dtype.type(1), values), kept | noted
            thinned[order] = spelt.compress(kept, 1), values[kept]
        return CountLines(vocabulary, thinned)
