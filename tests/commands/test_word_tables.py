import json
import math

import pytest

import ngramtools


def test_a_surprisal_table_carries_columns_and_finds_the_words(texts):
    texts("ngram-build -text train -min-count 3 -lm lm")
    text = "W1  w2!\nW3 new w300"
    texts.write("in.csv", f'item,body\n7,"{text}"\n')
    command = "ngram-ppl -lm lm -field body -per word -columns start,end,bits,entropy,item in.csv"
    done = texts.run(f"{command} -format jsonl")
    rows = list(map(json.loads, done.out.splitlines()))
    assert len({(row["sentence"], row["position"]) for row in rows}) == len(rows) == 8
    assert {row["item"] for row in rows} == {"7"}
    found = [text[row["start"] : row["end"]] for row in rows if row["word"] != "</s>"]
    assert found == ["W1", "w2", "!", "W3", "new", "w300"]
    model = ngramtools.load(texts.folder / "lm")
    assert sum(row["bits"] for row in rows[:4]) == pytest.approx(
        -model.score("w1 w2 !") * math.log2(10), 1e-5
    )
    entropy = -sum(10**score * score for _, score in model.next_words("w1", None)) * math.log2(10)
    assert rows[1]["entropy"] == pytest.approx(entropy, 1e-5)
    assert model.score_words(["w1 w2"], entropy=True)[1]["entropy"] == pytest.approx(entropy, 1e-5)
    assert texts(command).splitlines()[0].split("\t") == list(rows[0])
    assert "no field 'absent'" in texts.run(command.replace("item", "absent"), 1).err
    assert (
        "an unknown word costs only"
        in texts.run("ngram-ppl -lm lm -per word -columns bits test").err
    )
