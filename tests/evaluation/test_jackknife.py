import pytest

from ngramtools.core.word_rules import WordRules
from ngramtools.counting.from_text import count_corpus
from ngramtools.estimation.held_out import HeldOutText
from ngramtools.estimation.kneser_ney import use_all_continuation_counts
from ngramtools.evaluation.jackknife import jackknife
from ngramtools.evaluation.perplexity import event_queries
from ngramtools.formats.text import read_corpus
from tests.corpora import generate, write_text
from tests.reference import discount_models as reference

pytestmark = pytest.mark.filterwarnings("ignore::ngramtools.core.errors.NgramWarning")


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_the_jackknife_equals_recounting(tmp_path, order):
    sentences, rules = generate(seed=order, sentences=20, words=12), WordRules()
    corpus = read_corpus([write_text(tmp_path / "t", sentences)], rules)
    events, discounts = rules.events(corpus.vocabulary), {n: n / 5 for n in range(1, order + 1)}
    counts = use_all_continuation_counts(count_corpus(corpus, order), events)
    found = jackknife(HeldOutText.under(counts, events, event_queries(corpus, events)), discounts)
    wanted = reference.jackknife_by_recounting(sentences, order, events.sum(), discounts)
    assert found.tolist() == pytest.approx(wanted, rel=1e-12)
