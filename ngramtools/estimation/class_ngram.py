"""Estimate a Kneser-Ney model over the classes of the words."""

import numpy as np

from ngramtools.core.arrays import NO_ROW, Mask, Tree
from ngramtools.core.counts import Counts
from ngramtools.core.strings import Strings
from ngramtools.core.vocabulary import END, START, Vocabulary
from ngramtools.counting.from_rows import map_words, with_all_suffixes
from ngramtools.estimation.kneser_ney import closed_form_discounts, use_all_continuation_counts
from ngramtools.estimation.recursion import estimate_interpolated
from ngramtools.kernels.tables.rows import sum_by
from ngramtools.models.classes.class_set import ClassSet, Emission, label_count


def estimate_class_ngram(counts: Counts, events: Mask, classes: ClassSet) -> Tree:
    """</s> is a class of its own, whatever the map says. All non-events join <s>."""
    predicted = classes.predicted.copy()
    predicted[counts.vocabulary.id(END)] = label_count(predicted)
    frequencies = sum_by(counts.table.ngrams[2].words, counts.weights(2), len(events))
    emission = Emission(predicted, events, frequencies)
    names = Strings.of([*(b"%d" % label for label in range(emission.count)), START])
    vocabulary, [ids] = Vocabulary.collect([names])
    class_of = ids[np.where(emission.classes == NO_ROW, emission.count, emission.classes)]

    class_events = ~vocabulary.mask([START])
    class_counts = with_all_suffixes(map_words(counts, vocabulary, class_of))
    use_all_continuation_counts(class_counts, class_events)
    # A few hundred classes have no rare unigrams, so the fallback discounts are the rule here.
    discounts = closed_form_discounts(class_counts, class_events, class_counts.table.orders)
    model = estimate_interpolated(class_counts, class_events, discounts)
    return {"model": model.tree(), "classes": class_of, "shares": emission.shares}
