import json


def column(records, name="logprob"):
    return [json.loads(line)[name] for line in records.splitlines()]
