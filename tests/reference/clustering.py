"""The clustering objective from scratch, and the searches by brute force."""

import math
from collections import Counter


def objective(events, class_of, right_class_of=None):
    """`events` are (left, right, weight). With `right_class_of` it is the one-sided objective."""
    cells, rows, columns = Counter(), Counter(), Counter()
    for left, right, weight in events:
        x, y = class_of[left], (right_class_of or class_of)[right]
        cells[x, y] += weight
        rows[x] += weight
        columns[y] += 0 if right_class_of else weight
    joint, first, second = (
        math.fsum(w * math.log(w) for w in table.values() if w) for table in (cells, rows, columns)
    )
    return joint - first - second


def best_after_moving(events, class_of, item, class_count, right_class_of=None):
    if class_of.count(class_of[item]) == 1:
        return objective(events, class_of, right_class_of)
    moved = ([*class_of[:item], label, *class_of[item + 1 :]] for label in range(class_count))
    return max(objective(events, each, right_class_of) for each in moved)


def merged(class_of, first, second):
    return [first if label == second else label for label in class_of]


def best_after_merging(events, class_of, labels):
    pairs = [(a, b) for a in labels for b in labels if a < b]
    return max(objective(events, merged(class_of, a, b)) for a, b in pairs)
