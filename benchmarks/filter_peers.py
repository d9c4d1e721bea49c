"""What people filter with today: `loop MODEL`, `datatrove MODEL PIECES`, and `train PREFIX`."""

import json
import re
import sys
from collections.abc import Callable


def loop(path: str) -> Callable[[str], float]:
    import kenlm

    model, token = kenlm.Model(path), re.compile(r"\w+(?:['-]\w+)*|[^\w\s]")

    def perplexity(text: str) -> float:
        tokens = token.findall(text.lower())
        return 10 ** (-model.score(" ".join(tokens)) / (len(tokens) + 1))

    return perplexity


def datatrove(path: str, pieces: str) -> Callable[[str], float]:
    """Its own class, with local files in place of those that it would fetch."""
    import kenlm
    from datatrove.utils.perplexity import KenlmModel, SentencePiece
    from sentencepiece import SentencePieceProcessor

    class LocalPieces(SentencePiece):
        model = SentencePieceProcessor(model_file=pieces)

    class LocalModel(KenlmModel):
        model, tokenizer = kenlm.Model(path), LocalPieces("", "")

    return LocalModel("", "").get_perplexity


if __name__ == "__main__":
    job, *paths = sys.argv[1:]
    if job == "train":
        from sentencepiece import SentencePieceTrainer

        SentencePieceTrainer.train(
            sentence_iterator=iter(sys.stdin.readlines(3 << 20)),
            model_prefix=paths[0],
            vocab_size=8000,
            hard_vocab_limit=False,
            max_sentence_length=1 << 14,
        )
        sys.stdin.read()
    else:
        score = {"loop": loop, "datatrove": datatrove}[job](*paths)
        for record in map(json.loads, sys.stdin):
            print(json.dumps(record | {"score": score(record["text"])}, ensure_ascii=False))
