import dataclasses
import pickle

import pytest

from ngramtools import Decoder, pyctcdecode
from ngramtools.pyctcdecode.language_model import AbstractLanguageModel, MultiLanguageModel
from tests.decoding.ctc.test_search import LETTERS, PIECES, WORDS, spoken, trained
from tests.peers import peer

pytestmark = pytest.mark.filterwarnings("ignore")
TEXT = "ab a bb"


@pytest.fixture
def path(tmp_path):
    trained(WORDS).save(tmp_path / "lm.arpa", portable=True)
    return str(tmp_path / "lm.arpa")


@pytest.mark.parametrize(
    "labels", [LETTERS, PIECES, ["_", "a", " ", "[UNK]"], ["[PAD]", "a", "##b", "<unk>", "[CLS]"]]
)
def test_alphabets_equal_the_packages(labels):
    theirs = peer("pyctcdecode").Alphabet.build_alphabet(labels)
    assert pyctcdecode.Alphabet.build_alphabet(labels).dumps() == theirs.dumps()


def test_results_have_the_packages_shape(path):
    ours, theirs = (
        each.build_ctcdecoder(LETTERS, path) for each in (pyctcdecode, peer("pyctcdecode"))
    )
    scores = spoken(TEXT, noise=0)
    text, state, frames, acoustic, _ = best = ours.decode_beams(scores)[0]
    wanted = theirs.decode_beams(scores)[0]
    assert (text, [word for word, _ in frames]) == (wanted[0], [word for word, _ in wanted[2]])
    assert acoustic == pytest.approx(wanted[3], abs=0.1)
    assert dataclasses.replace(best, text="x")[0] == "x"
    assert tuple(ours.decode_beams_batch(None, [scores])[0][0]) == (
        text,
        frames,
        acoustic,
        best[-1],
    )
    assert ours.decode_beams(scores, lm_start_state=state)[0].lm_score != best.lm_score
    assert pickle.loads(pickle.dumps(ours)).decode_batch(None, [scores, scores[:0]]) == [TEXT, ""]
    ours.model_container[ours._model_key].beta += 2
    assert ours.decode_beams(scores)[0].lm_score > best.lm_score
    with pytest.raises(ValueError, match="transpose"):
        ours.decode(scores.T)


def test_each_reads_the_others_folders(path, tmp_path):
    package, scores = peer("pyctcdecode"), spoken(TEXT)
    for name, module in (("ours", pyctcdecode), ("theirs", package)):
        (tmp_path / name).mkdir()
        module.build_ctcdecoder(LETTERS, path, alpha=0.8).save_to_dir(str(tmp_path / name))
    Decoder([each.upper() for each in LETTERS], path, alpha=0.8).save(tmp_path / "native")
    for name in ("ours", "theirs", "native"):
        assert Decoder.load(tmp_path / name).weights["alpha"] == 0.8
        for module in (pyctcdecode, package):
            decoder = module.BeamSearchDecoderCTC.load_from_dir(str(tmp_path / name))
            assert decoder.decode(scores) == TEXT


def test_partial_decoding(path):
    decoder, scores = pyctcdecode.build_ctcdecoder(LETTERS, path), spoken(TEXT)
    beams, words, prefixes = decoder.get_starting_state()
    beams = decoder.partial_decode_beams(scores[:11], words, prefixes, beams, 0)
    assert (beams[0].text, beams[0].partial_word) == ("ab", "a")
    beams = decoder.partial_decode_beams(scores[11:], words, prefixes, beams, 11, is_end=True)
    whole = decoder.decode_beams(scores)[0]
    assert (beams[0].text, beams[0].text_frames) == (TEXT, [each for _, each in whole.text_frames])


def test_several_models_and_a_custom_one(path):
    class Custom(AbstractLanguageModel):
        order = 2

    alphabet = pyctcdecode.Alphabet.build_alphabet(LETTERS)
    both = MultiLanguageModel([pyctcdecode.LanguageModel(peer("kenlm").Model(path))] * 2)
    assert pyctcdecode.BeamSearchDecoderCTC(alphabet, both).decode(spoken(TEXT)) == TEXT
    with pytest.raises(TypeError, match="written in Python"):
        pyctcdecode.BeamSearchDecoderCTC(alphabet, Custom())


def test_the_linked_package_has_its_sub_modules(sh):
    sh.write(
        "use.py",
        """
import pyctcdecode.decoder, ngramtools.pyctcdecode as own
from pyctcdecode.constants import DEFAULT_BEAM_WIDTH
print(pyctcdecode.decoder.BeamSearchDecoderCTC is own.BeamSearchDecoderCTC, DEFAULT_BEAM_WIDTH)
""",
    )
    assert sh("ngramtools link python .; python use.py") == "True 100\n"
