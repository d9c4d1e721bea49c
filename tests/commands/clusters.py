from collections import defaultdict


def members(class_file):
    found = defaultdict(list)
    for line in class_file.splitlines():
        label, _, item = line.split(" ", 2)
        found[label] += [item] * (item != "<rest>")
    return sorted(sorted(each) for each in found.values() if each)
