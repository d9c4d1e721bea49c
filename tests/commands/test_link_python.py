"""`ngramtools link python`, as the programs that it serves see it."""

import json

import pytest

import ngramtools
from tests.conftest import ROOT
from tests.peers import peer

# datatrove's public step, with local files in place of those that it would fetch.
PIPELINE = """
from datatrove.data import Document
from datatrove.executor import LocalPipelineExecutor
from datatrove.pipeline.stats import CCNetPerplexityStats
from datatrove.utils import perplexity

perplexity.cached_asset_path_or_download = lambda url, **_: (
    "sp.model" if url.endswith(".model") else "lm"
)

if __name__ == "__main__":
    step = CCNetPerplexityStats("stats", "wikipedia", "en", groups_to_compute=["summary"])
    documents = [Document("wa wb wc", "1")]
    LocalPipelineExecutor([documents, step], tasks=2, workers=2, logging_dir="logs").run()
"""


def test_the_folder_is_a_distribution_and_replaces_nothing_foreign(sh):
    sh("ngramtools link python here; ngramtools link python here")
    code = (
        "import importlib.metadata as m, kenlm; print(m.version('kenlm'), kenlm.Model.__module__)"
    )
    assert sh(f'PYTHONPATH=here:$PYTHONPATH python -c "{code}"').startswith("0.3.0 ngramtools.")
    sh("mkdir other; touch other/kenlm.cpython-311.so")
    assert "did not make this file" in sh.run("ngramtools link python other", 1).err


@pytest.mark.slow
def test_datatroves_step_scores_with_our_model_in_two_workers(texts):
    peer("datatrove.pipeline.stats"), peer("sentencepiece")
    texts.write("pipeline.py", PIPELINE)
    flags = "-normalize datatrove -pieces sp.model"
    texts(f"""
        tr 0-9 a-j < train > letters
        python '{ROOT}/benchmarks/filter_peers.py' train sp < letters
        ngram-build -field text {flags} -text letters -write-binary-lm -lm lm
        ngramtools link python here
        HF_HUB_OFFLINE=1 PYTHONPATH=$PWD/here:$PYTHONPATH python pipeline.py
    """)
    model, pieces = ngramtools.load(texts.folder / "lm"), texts.folder / "sp.model"
    wanted = model.score_documents(["wa wb wc"], normalize="datatrove", pieces=pieces)[0]
    found = [json.loads(path.read_text()) for path in texts.folder.glob("stats/summary/*/*.json")]
    assert len(found) == 2
    assert all(str(wanted) in json.dumps(each) for each in found)
