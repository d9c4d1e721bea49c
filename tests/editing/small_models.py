from ngramtools.core.word_rules import WordRules
from ngramtools.counting.from_text import count_corpus
from ngramtools.estimation.cutoffs import OrderSmoothing, estimate_backoff, with_contexts_listed
from ngramtools.estimation.discounts import AbsoluteDiscount
from ngramtools.formats.text import read_corpus
from ngramtools.jobs.loading.assembly import assemble
from ngramtools.jobs.saving import write_model
from ngramtools.streams.outputs import Output
from tests.corpora import generate, parse_arpa, write_text


def make_model(folder, name, seed, order, cutoff=1, interpolated=False):
    text = write_text(folder / "text", generate(seed, 80, 25 + seed))
    smoothing = {
        n: OrderSmoothing(AbsoluteDiscount(0.7), cutoff if n > 1 else 1, interpolated)
        for n in range(1, order + 1)
    }
    counts = count_corpus(read_corpus([text], WordRules()), order)
    with Output(str(folder / name)) as output:
        write_model(with_contexts_listed(estimate_backoff(counts, WordRules(), smoothing)), output)
    return str(folder / name)


def written(folder, plan, rules=None):
    with Output(str(folder / "out")) as output:
        write_model(assemble(plan, rules or WordRules()).stored.ngrams(), output)
    return parse_arpa((folder / "out").read_text())
