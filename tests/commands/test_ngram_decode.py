import json
import shutil

import numpy as np
import pytest

from tests.conftest import ROOT
from tests.decoding.ctc.test_search import spoken

LABELS = ["<pad>", "|", "w", *"0123456789"]
DECODE = "ngram-decode -lm lm -labels vocab.json"


@pytest.fixture
def speech(texts):
    """The model lm, and 20 noisy recordings in scores.npz with their transcripts in said."""
    texts("ngram-build -text train -min-count 2 -lm lm")
    said = {f"u{n}": line for n, line in enumerate(texts.read("test").splitlines()[:20]) if line}
    texts.scores = {
        name: spoken(line, LABELS, 1.9, seed) for seed, (name, line) in enumerate(said.items())
    }
    np.savez_compressed(texts.folder / "scores.npz", **texts.scores)
    texts.write("said", "".join(f"{name} {line}\n" for name, line in said.items()))
    texts.write("vocab.json", json.dumps({each: n for n, each in enumerate(LABELS)}))
    return texts


def errors(sh, command):
    return json.loads(sh(f"{command} scores.npz | ngram-wer -format json said -"))["errors"]


@pytest.mark.slow
@pytest.mark.parametrize("flags", ["", "-write-kenlm trie", "-model best -write-binary-lm"])
def test_every_model_beats_greedy_and_is_saved_whole(speech, flags):
    speech(f"ngram-build -text train -min-count 2 {flags} -lm lm")
    assert errors(speech, DECODE) < 0.6 * errors(speech, "ngram-decode -labels vocab.json")
    weights = speech(f"{DECODE} -tune-ref said -save kept scores.npz").strip()
    assert errors(speech, f"{DECODE} {weights}") <= errors(speech, DECODE)
    wanted = speech(f"{DECODE} {weights} -threads 1 scores.npz")
    assert speech("rm lm; cat scores.npz | ngram-decode -decoder kept -threads 3") == wanted


@pytest.mark.slow
def test_every_file_of_labels_and_scores(speech):
    wanted = speech(f"{DECODE} scores.npz")
    speech("mkdir folder")
    for name, scores in speech.scores.items():
        np.save(speech.folder / "folder" / name, np.asfortranarray(scores))
    assert sorted(speech(f"{DECODE} folder").splitlines()) == sorted(wanted.splitlines())
    added = [{"id": 0, "content": "<pad>"}]
    tokenizer = {
        "added_tokens": added,
        "model": {"vocab": {e: n for n, e in enumerate(LABELS) if n}},
    }
    table = "".join(f"{each} {n}\n" for n, each in enumerate([*LABELS, "#0"])) + " \n"
    for text in (json.dumps(tokenizer), table, "\n".join(LABELS).upper().replace("|", " ")):
        speech.write("labels", text)
        assert speech("ngram-decode -lm lm -labels labels scores.npz") == wanted


@pytest.mark.slow
def test_formats_agree(speech):
    text = speech(f"{DECODE} scores.npz")
    speech.write("text", text)
    assert " 0 errors" in speech(f"{DECODE} -format ctm scores.npz | ngram-wer text -")
    records = list(
        map(json.loads, speech(f"{DECODE} -format json -nbest 3 scores.npz").splitlines())
    )
    assert [each["rank"] for each in records[:4]] == [1, 2, 3, 1]
    assert records[0]["score"] > records[1]["score"] > records[2]["score"]
    assert records[0]["words"][0]["end"] == pytest.approx(
        0.02 * records[0]["words"][0]["end_frame"]
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (np.zeros((13, 5)), "transpose"),
        (np.zeros((5, 20)), "20 columns, but there are 13 labels"),
        (np.full((5, 13), np.nan), "frame 0 has NaN"),
        (np.zeros((0, 13)), "no frames"),
        (np.array([{}]), "pickled"),
        (np.zeros((2, 5, 13)), "each recording by itself"),
    ],
)
def test_a_bad_recording_spoils_only_itself(speech, bad, message):
    np.savez(
        speech.folder / "mixed.npz", first=spoken("w1", LABELS), bad=bad, last=spoken("w2", LABELS)
    )
    done = speech.run(f"{DECODE} mixed.npz", 1)
    assert done.out == "first w1\nlast w2\n"
    assert "mixed.npz: in 'bad', " in done.err
    assert message in done.err


@pytest.mark.slow
def test_files_of_the_wrong_kind(speech):
    speech.write("greek", "<pad>\n|\nβ\nδ\n")
    assert "cannot spell 100%" in speech.run("ngram-decode -lm lm -labels greek scores.npz", 1).err
    assert "not one label" in speech.run("ngram-decode -labels train scores.npz", 1).err
    assert "no array of NumPy" in speech.run(f"{DECODE} train", 1).err
    assert "not a decoder's folder" in speech.run("ngram-decode -decoder . scores.npz", 1).err
    assert "is no weight" in speech.run(f"printf 'a\\tb' | {DECODE} -hotwords - scores.npz", 1).err


def test_a_folder_of_version_1(sh):
    shutil.copytree(ROOT / "tests/data/decoder-1", sh.folder / "kept")
    np.save(sh.folder / "u.npy", spoken("ab ba"))
    record = json.loads(sh("ngram-decode -decoder kept -format json u.npy"))
    assert record["text"] == "ab ba"
    language = float(sh("echo ab ba | ngram-ppl -lm kept/language_model/model.bin").split()[-5])
    wanted = record["acoustic_score"] + 0.8 * np.log(10) * language + 2 * 1.5
    assert record["score"] == pytest.approx(wanted, abs=1e-3)
