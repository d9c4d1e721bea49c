"""Join a recogniser's labels with a language model, in the form that the search kernel reads."""

import math
import re
from collections.abc import Callable, Sequence

import numpy as np

from ngramtools.core.arrays import NO_ROW, Bytes, Floats, Ids, Indices, exp10, offsets_of, take
from ngramtools.core.errors import NgramError, quoted, warn
from ngramtools.core.remedies import Advice, Option
from ngramtools.core.strings import Strings
from ngramtools.core.vocabulary import END, PAUSE, START, UNKNOWN
from ngramtools.decoding.ctc.labels import NEMO_FIRST_CHARACTER, WORD_START, Labels
from ngramtools.decoding.ctc.spelling import SpellingModel, train_spelling_model
from ngramtools.kernels.ctc.lexicon import Lexicon
from ngramtools.kernels.tables.search import Scorer
from ngramtools.models.interface import LanguageModel, Needs, Queries

# A model that was built without unknown words gives <unk> next to nothing, or lacks it. By default
# it is raised to this unigram probability.
USUAL_UNKNOWN_LOGPROB = math.log(0.01)
_LEAST_LOGPROB = -90  # base 10; files write zero as -99 or -100
_MASS_OF_A_LABEL_MODEL = 0.95  # the share of its unigram mass that labels must have
_LEAST_SPELLABLE_MASS, _ENOUGH_SPELLABLE_MASS = 0.3, 0.8
_SCRIPTS_WITHOUT_BLANKS = re.compile("[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u2e80-\u9fff]")

Case = Callable[[str], str]
_CASES: tuple[Case, ...] = (str, str.lower, str.upper)


def in_case(spelling: bytes, case: Case) -> bytes:
    return case(spelling.decode(errors="surrogateescape")).encode(errors="surrogateescape")


def _spellable_share(words: Strings, probabilities: Floats, spellings: Sequence[bytes]) -> float:
    """Return the share of the probability in words all of whose bytes some label has."""
    is_lacking = np.ones(256, np.bool_)
    is_lacking[list(set(b"".join(spellings)))] = False
    lacking_before = offsets_of(is_lacking[words.data])
    is_spellable = lacking_before[words.spans[:, 0]] == lacking_before[words.spans[:, 1]]
    return float(probabilities[is_spellable].sum() / max(probabilities.sum(), 1e-300))


def _joined(strings: Sequence[bytes]) -> tuple[Bytes, Indices]:
    sizes = np.array([len(each) for each in strings], np.int64)
    return np.frombuffer(b"".join([*strings, b" "]), np.uint8), offsets_of(sizes)


class Language:
    """The labels' readings, and whatever scores them. It never changes, so threads share it.

    A label has one *reading*, which is its spelling in the model's case. Where no label marks the
    end of a word, each has a second reading, which starts a new word.
    """

    model: Scorer | None = None
    tokens: Ids | None = None  # for a model of labels, the id of each reading
    lexicon: Lexicon | None = None  # for a model of words
    spelling: SpellingModel | None = None
    end_word = unknown_word = 0
    has_unknown, unknown_logprob = False, USUAL_UNKNOWN_LOGPROB
    has_free_gaps = False

    def __init__(
        self,
        labels: Labels,
        model: LanguageModel | None,
        unknown: bytes = UNKNOWN,
        units: str | None = None,
        prints_model_case: bool = True,
    ) -> None:
        """`units` says whether the model is one of "words" or of "labels". By default it tells."""
        self.labels, self.blank, self.source = labels, labels.blank, model
        self.case: Case = str
        by_column = labels.spellings
        has_gaps = any(b" " in each for each in by_column)
        if model is not None:
            self._use_model(model, unknown, units)
        self.has_free_gaps = self.lexicon is not None and not has_gaps
        if not has_gaps and self.lexicon is None:  # each character of such a script is a word
            by_column = [b" %s " % each if _is_a_word(each) else each for each in by_column]

        columns = [column for column, each in enumerate(by_column) if each]
        gaps = (b"", b" ") if self.has_free_gaps else (b"",)
        as_labels = [gap + by_column[column] for column in columns for gap in gaps]
        as_model = [in_case(each, self.case) for each in as_labels]
        counts = np.array([len(gaps) * bool(each) for each in by_column])
        self.reading_starts = offsets_of(counts).astype(np.uint32)
        self.letters, self.letter_starts = _joined(as_model)
        text = b"".join(as_labels)
        has_one_case = text in (in_case(text, str.lower), in_case(text, str.upper))
        self.printed_case: Case = self.case if prints_model_case and has_one_case else str
        self.printed, self.printed_starts = _joined(
            [in_case(each, self.printed_case) for each in as_labels]
        )
        if self.tokens is not None:
            self.tokens = self.tokens[columns]

    def _use_model(self, model: LanguageModel, unknown: bytes, units: str | None) -> None:
        model.require(Needs.NO_MEMORY | Needs.STATES, "decoding")
        vocabulary = model.vocabulary
        logprobs = model.distribution(np.zeros(0, np.uint32))
        self.model, self.end_word = model.search, vocabulary.id(END)
        self.unknown_word = vocabulary.id(unknown) if unknown in vocabulary else NO_ROW
        self.has_unknown = unknown in vocabulary and logprobs[self.unknown_word] > _LEAST_LOGPROB
        if self.has_unknown:
            self.unknown_logprob = float(logprobs[self.unknown_word]) * math.log(10)
        is_word = (logprobs > _LEAST_LOGPROB) & ~vocabulary.mask([START, END, PAUSE, unknown])
        probabilities = exp10(logprobs) * is_word
        if not is_word.any():
            raise NgramError("the model has no words")
        if units == "words" or not self._find_tokens(model, probabilities, units == "labels"):
            ids = np.flatnonzero(is_word).astype(np.uint32)
            self._use_words(vocabulary.words.take(ids), ids, probabilities[ids])

    def _find_tokens(self, model: LanguageModel, probabilities: Floats, is_sure: bool) -> bool:
        """Look for the labels among the model's words, in every way that they may be written.

        Return whether it is a model of labels.
        """
        labels, vocabulary = self.labels, model.vocabulary
        names = [name.encode(errors="replace") for name in labels.names]
        numbers = range(len(names))
        if labels.separator is not None:
            usual = (names[labels.separator], WORD_START.encode(), b"|", b"<space>", b"_")
            names[labels.separator] = next(filter(model.lists, usual), usual[0])
        ways = [(case, [in_case(name, case) for name in names]) for case in _CASES]
        ways.append(
            (str, [chr(NEMO_FIRST_CHARACTER + n).encode(errors="replace") for n in numbers])
        )
        ways.append((str, [b"%d" % n for n in numbers]))
        has_gap = np.array([b" " in each for each in labels.spellings])
        is_spelt = np.array([bool(each) for each in labels.spellings])
        most = -1.0
        for case, written in ways:
            ids = vocabulary.ids(Strings.of(written))
            masses = take(probabilities, ids)
            mass = float(take(probabilities, np.unique(ids)).sum() / probabilities.sum())
            # Some word pieces are whole words too, but a model of labels has both kinds of piece.
            kinds = [kind for kind in (has_gap, is_spelt & ~has_gap) if kind.any()]
            if not is_sure and not all(masses[kind].any() for kind in kinds):
                continue
            if mass > most:
                most, best = mass, (case, np.where(masses > 0, ids, np.uint32(self.unknown_word)))
        if is_sure and most < _LEAST_SPELLABLE_MASS:
            raise NgramError(f"the labels have only {most:.0%} of the model's probability")
        if is_sure or most > _MASS_OF_A_LABEL_MODEL:
            self.case, self.tokens = best
        return self.tokens is not None

    def _use_words(self, words: Strings, ids: Ids, probabilities: Floats) -> None:
        spellings = self.labels.spellings
        by_case = {
            case: _spellable_share(
                words, probabilities, [in_case(each, case) for each in spellings]
            )
            for case in _CASES
        }
        # Labels of both cases can spell a model of one, but then must be folded to meet its words.
        folded = max(_CASES[1:], key=by_case.__getitem__)
        self.case = folded if by_case[folded] >= 0.999 * by_case[str] else str
        if (mass := by_case[self.case]) < _ENOUGH_SPELLABLE_MASS:
            letters = set(in_case(b"".join(spellings), self.case))
            frequent = words.take(np.argsort(-probabilities, kind="stable")[:1000])
            example = next((word for word in frequent if not letters.issuperset(word)), b"")
            cause = (
                f"the labels cannot spell {1 - mass:.0%} of the model, such as {quoted(example)}"
            )
            remedy = Advice(
                "prepare the model's training text with `ngram-prep -alphabet`, or see ",
                Option("model-of"),
            )
            if mass < _LEAST_SPELLABLE_MASS:
                raise NgramError(cause, remedy=remedy)
            warn(cause, remedy=remedy)
        spans = np.ascontiguousarray(words.spans)
        self.lexicon = Lexicon(words.data, spans, ids, probabilities)
        self.spelling = train_spelling_model(words, probabilities)

    @property
    def usual_unknown_bonus(self) -> float:
        return max(USUAL_UNKNOWN_LOGPROB - self.unknown_logprob, 0)

    def state_after(self, history: Sequence[bytes]) -> Ids:
        """Return the model's state after these words."""
        if self.source is None:
            return np.zeros(1, np.uint32)
        ids = self.source.vocabulary.ids(Strings.of(history))
        ids[ids == NO_ROW] = self.unknown_word
        state: Ids = self.source.states(Queries.after_history(ids, np.zeros(1, np.uint32)))[0]
        return state


def _is_a_word(spelling: bytes) -> bool:
    return bool(_SCRIPTS_WITHOUT_BLANKS.match(spelling.decode(errors="ignore")))
