"""A model in the hands of a Python program. Scoring follows the kenlm package."""

import os
from collections.abc import Hashable, Iterable, Iterator
from functools import cached_property
from itertools import chain, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ngramtools._api import forking  # noqa: F401  (importing it makes forks safe)
from ngramtools._api.arguments import (
    Path,
    Sentence,
    Text,
    Word,
    WrongType,
    amount,
    check_markers,
    files_of,
    path_of,
    sentence_bytes,
    temporary_file,
    whole_number,
    word_bytes,
    word_text,
)
from ngramtools.core.arrays import power_of_ten
from ngramtools.core.errors import UsageError, quoted, standing_for, warn
from ngramtools.core.word_rules import WordRules
from ngramtools.evaluation.conventions import KENLM
from ngramtools.evaluation.sampling import sample_continuations
from ngramtools.evaluation.sentences import SentenceScorer
from ngramtools.jobs.loading.files.description import MIXTURE_KIND
from ngramtools.jobs.loading.files.options import LoadOptions
from ngramtools.jobs.loading.model_files import load_model
from ngramtools.kernels.decoding.stepping import Stepper
from ngramtools.streams.outputs import Output

_SAMPLE = 200  # the sentences of a batch that are checked for mistakes

_LONGEST_PATH = 256


class Model:
    """A language model of any kind, from `load` or `train`. It never changes.

    Scores are base-10 logarithms. A sentence is a string with blanks between its words, or a list
    of words. `bos` puts <s> before it, and `eos` scores </s> after it.
    """

    __module__ = "ngramtools"  # pickles name the public place

    def __init__(
        self, path: Path, *, plain: bool = False, map_unk: Word = "<unk>", verify: bool = True
    ) -> None:
        """Open a model file, as `load` does."""
        self._unknown = word_bytes(map_unk)
        rules = WordRules(unknown=self._unknown)
        options = LoadOptions(plain=plain, keep_start=True, verify=verify)
        self._loaded = loaded = load_model(path_of(path), rules, options)
        self._events = rules.events(loaded.model.vocabulary)
        self._non_events = np.flatnonzero(~self._events)
        self._scorer = SentenceScorer(loaded.model, self._unknown, KENLM)
        self._watch = loaded.watch or (lambda: None)
        self._stepper = Stepper()
        self._stepper._prepare(self._scorer, word_bytes, loaded.watch)
        self._judges: dict[Hashable, Any] = {}

    @property
    def order(self) -> int:
        """The length of the longest n-grams."""
        return self._scorer.model.order

    def __contains__(self, word: Word) -> bool:
        """Whether the word is known. The unknown word itself is not."""
        return word in self._stepper

    def __len__(self) -> int:
        """The number of known words, <s> and </s> included."""
        return len(self._scorer.known_words)

    def __iter__(self) -> Iterator[str]:
        """The known words, in byte order."""
        return map(word_text, self._scorer.model.vocabulary.words.take(self._scorer.known_words))

    def _text(self, sentence: Sentence, bos: bool, eos: bool) -> bytes:
        """Encode and check a sentence, and make sure that the model's file has not changed."""
        self._watch()
        text = sentence_bytes(sentence)
        if b"s>" in text:
            check_markers(text, bos, eos)
        return text

    def __repr__(self) -> str:
        kind = self._loaded.header.settings.get("model") if self._loaded.header else None
        kind = kind or (MIXTURE_KIND if self._loaded.has_classes else None)
        return f"<ngramtools.Model: {kind or 'backoff'}, order {self.order}>"

    def score(self, sentence: Sentence, bos: bool = True, eos: bool = True) -> float:
        """The log probability of a sentence."""
        return self._scorer.score(self._text(sentence, bos, eos), bos, eos)

    def score_batch(
        self, sentences: Iterable[Sentence], bos: bool = True, eos: bool = True
    ) -> NDArray[np.float64]:
        """`score` for each sentence, on all cores."""
        if isinstance(sentences, (str, bytes)) or not isinstance(sentences, Iterable):
            raise WrongType("an iterable of sentences", sentences)
        rest = iter(sentences)
        first = [self._text(each, bos, eos) for each in islice(rest, _SAMPLE)]
        scores = self._scorer.score_all(
            chain(first, map(sentence_bytes, rest)), bos, eos, self._watch
        )
        if len(first) == _SAMPLE:
            self._scorer.warn_of_unknown_words(first)
        return scores

    def score_documents(
        self,
        documents: Iterable[str | bytes | None],
        *,
        against: "Model | None" = None,
        normalize: str = "prep",
        pieces: Path | None = None,
        chars: bool = False,
    ) -> NDArray[np.float64]:
        """The score that ngram-filter gives each raw document, on all cores. Lower is better.

        It is the perplexity, or with `against` the difference of the two cross-entropies in bits a
        token. A document that has no tokens, is None or is not Unicode gets NaN.
        """
        from ngramtools._api.documents import score_documents

        if not isinstance(against, Model | None):
            raise WrongType("a Model", against)
        models = [self] if against is None else [self, against]
        for each in models:
            each._watch()
        scorers = tuple((each._loaded.model, each._unknown) for each in models)
        return score_documents(self._judges, scorers, documents, normalize, pieces, chars)

    def full_scores(
        self, sentence: Sentence, bos: bool = True, eos: bool = True
    ) -> Iterator[tuple[float, int, bool]]:
        """For each token: its score, the length of the n-gram found, and whether it is unknown."""
        columns = self._scorer.token_scores(self._text(sentence, bos, eos), bos, eos)
        return zip(*(column.tolist() for column in columns), strict=True)

    def perplexity(self, sentence: Sentence) -> float:
        """The perplexity of one sentence, over its words and </s>. For a corpus, see `evaluate`."""
        text = self._text(sentence, True, True)
        if (
            b"." in text
            and len(text) < _LONGEST_PATH
            and b"\0" not in text
            and os.path.isfile(text)
        ):
            cause = f"{quoted(text)} names a file, but is scored as a sentence"
            warn(cause, remedy="give the file to `evaluate`, or its lines to `score_batch`")
        mean = self._scorer.score(text, True, True) / (self._scorer.reader.count_words(text) + 1)
        return power_of_ten(-mean)

    def evaluate(self, text: Text) -> dict[str, float]:
        """Score a whole file, or many sentences, as ngram-ppl does.

        The keys are `sentences`, `words`, `oovs`, `zeroprobs`, `logprob`, `ppl` and `ppl1`.
        """
        from ngramtools.formats.scores.records import MEASURED, totals_fields
        from ngramtools.formats.text import TextLayout
        from ngramtools.jobs.scoring.texts import TextScorer

        rules = WordRules(unknown=self._unknown)
        scorer = TextScorer(self._loaded.watched_model(), rules, TextLayout())
        with temporary_file("text") as spare, standing_for(spare, "text", "sentence"):
            total = scorer.totals(files_of(text, spare))
        fields = totals_fields(total).items()
        return {key: float(value[0]) if key in MEASURED else int(value[0]) for key, value in fields}

    def score_words(
        self, sentences: Iterable[Sentence], entropy: bool = False
    ) -> list[dict[str, Any]]:
        """A row for each word and </s>, with the columns of `ngram-ppl -columns`."""
        from ngramtools.evaluation.surprisal import SurprisalTable

        if isinstance(sentences, str | bytes):
            raise WrongType("an iterable of sentences", sentences)
        self._watch()
        table = SurprisalTable(self._loaded.model, WordRules(unknown=self._unknown), entropy)
        texts = (self._text(each, True, True) for each in sentences)
        return [
            row | {"sentence": number}
            for number, text in enumerate(texts, 1)
            for row in table.rows(word_text(text), [text])
        ]

    def next_words(
        self, history: Sentence = "", k: int | None = 10, bos: bool = True
    ) -> list[tuple[str, float]]:
        """The k likeliest words, with their scores; all of them for None. </s> and <unk> count."""
        logprobs = self._scorer.distribution(self._text(history, bos, False), bos)
        words = np.flatnonzero(self._events & (logprobs > -np.inf))
        count = len(words) if k is None else whole_number("k", k, 0)
        if 0 < count < len(words):
            words = words[logprobs[words] >= np.partition(logprobs[words], -count)[-count]]
        best = words[np.argsort(-logprobs[words], kind="stable")[:count]]
        spellings = map(self.vocabulary.__getitem__, best.tolist())
        return list(zip(spellings, logprobs[best].tolist(), strict=True))

    @cached_property
    def vocabulary(self) -> tuple[str, ...]:
        """The word of each place in a `distribution`, with the markers and <unk>."""
        return tuple(map(word_text, self._loaded.model.vocabulary.words))

    def distribution(self, state: Hashable | list[Hashable]) -> NDArray[np.float64]:
        """The score of every word of `vocabulary` after a state, with -inf for probability zero.

        A list of states gives a row for each.
        """
        if isinstance(state, list):
            rows = [self.distribution(each) for each in state]
            return np.array(rows).reshape(len(state), len(self._events))
        if not isinstance(state, tuple) or not all(isinstance(each, int) for each in state):
            raise WrongType("a state from start or advance", state)
        if not all(0 <= each < len(self._events) for each in state):
            raise UsageError("this state belongs to another model")
        self._watch()
        logprobs = self._loaded.model.distribution(np.array(state, np.uint32))
        logprobs[self._non_events] = -np.inf
        return logprobs

    def start(self, bos: bool = True) -> Hashable:
        """The state before the first word. Equal states of a model score all that follows alike."""
        return (self._scorer.start,) if bos and self.order > 1 else ()

    def advance(self, state: Hashable, word: Word) -> tuple[float, Hashable]:
        """The word's score, and the state after it. "</s>" ends a sentence."""
        if not isinstance(state, tuple):
            raise WrongType("a state from start or advance", state)
        try:
            return self._stepper._advance(state, word)
        except (TypeError, ValueError, OverflowError):
            word_bytes(word)  # this raises an error of its own if the word is at fault
            raise WrongType("a state from start or advance", state) from None

    def generate(self, seed: int | None = None, prefix: Sentence = "", bos: bool = True) -> str:
        """A random sentence, or what follows the prefix in one. A seed always gives the same."""
        seed = None if seed is None else whole_number("seed", seed, 0)
        history = self._scorer.history(self._text(prefix, bos, False), bos).tolist()
        model = self._loaded.watched_model()
        [drawn] = sample_continuations(model, self._events, [history], seed)
        return word_text(model.vocabulary.spell(drawn.words.tolist()))

    def distill(
        self,
        size: int | str | None = None,
        *,
        order: int | None = None,
        text: Text | None = None,
        seed: int = 1,
    ) -> "Model":
        """The nearest backoff model of at most `size` n-grams, as ngram-distill makes it."""
        from ngramtools.jobs.distilling import Teacher, distil_to_size, read_text
        from ngramtools.jobs.saving import ModelFormat, write_model

        self._watch()
        teacher = Teacher(self._loaded.model, self._events, [self._loaded.ngrams()])
        most, order = (
            amount("size", size),
            None if order is None else whole_number("order", order, 1),
        )
        with temporary_file("text") as spare, standing_for(spare, "text", "sentence"):
            corpus = None
            if text is not None:
                corpus = read_text(files_of(text, spare), WordRules(unknown=self._unknown), teacher)
            student = distil_to_size(
                teacher,
                most,
                ModelFormat.PORTABLE_ARPA,
                order,
                corpus,
                whole_number("seed", seed, 0),
            ).model
            with Output(spare) as output:
                write_model(student, output, ModelFormat.BINARY)
            return Model(spare, map_unk=self._unknown)

    def save(
        self, path: Path, *, binary: bool = False, portable: bool = False, kenlm: str | None = None
    ) -> None:
        """Write ARPA, or the binary format, which opens at once. A name such as .gz compresses it.

        `kenlm="probing"` or `"trie"` writes KenLM's binary format instead. A model that has no
        text form, such as a mixture of class models, is binary without being asked.
        """
        from ngramtools.jobs.saving import ModelFormat

        if kenlm not in (None, "probing", "trie") or (kenlm and binary):
            raise UsageError('kenlm must be "probing" or "trie", and cannot go with binary')
        with Output(path_of(path)) as output:
            binary = binary or (self._loaded.is_binary_only and not portable)
            self._loaded.write(output, ModelFormat.chosen_by(portable, binary, kenlm))

    def __getstate__(self) -> dict[str, Any]:
        """The binary format, or KenLM's file as it is, so that a pickle opens in later versions."""
        self._watch()
        if contents := self._loaded.verbatim():
            return {"version": 1, "model": contents, "map_unk": self._unknown}
        with temporary_file("model") as path:
            self.save(path, binary=True)
            with open(path, "rb") as file:
                return {"version": 1, "model": file.read(), "map_unk": self._unknown}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] != 1:
            raise UsageError("this model was pickled by a later ngramtools", remedy="upgrade")
        with temporary_file("pickled model") as path:
            with Output(path) as output:
                output.write(state["model"])
            Model.__init__(self, path, map_unk=state["map_unk"])


def load(path: Path, *, plain: bool = False, map_unk: Word = "<unk>", verify: bool = True) -> Model:
    """Open any model file: ARPA, compressed or not, our binary format, or KenLM's.

    `plain` reads a class model without its classes, as other toolkits do. `map_unk` is the
    model's spelling of the unknown word. `verify=False` skips the checksums of a binary file.
    """
    return Model(path, plain=plain, map_unk=map_unk, verify=verify)
