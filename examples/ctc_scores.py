"""python ctc_scores.py RECOGNISER FOLDER AUDIO...: recordings to scores for ngram-decode.

RECOGNISER is a CTC model of Hugging Face, such as facebook/wav2vec2-base-960h. FOLDER gets its
labels as vocab.json, and NAME.npy for each recording NAME.wav. Those that exist are skipped.
It needs `pip install torch transformers soundfile soxr`.
"""

import json
import sys
from pathlib import Path

import numpy as np
import soundfile
import soxr
import torch
from transformers import AutoFeatureExtractor, AutoModelForCTC, AutoTokenizer


def main(recogniser: str, folder: Path, recordings: list[Path]) -> None:
    features = AutoFeatureExtractor.from_pretrained(recogniser)
    model = AutoModelForCTC.from_pretrained(recogniser).eval()
    columns = list(range(model.config.vocab_size))
    labels = AutoTokenizer.from_pretrained(recogniser).convert_ids_to_tokens(columns)
    labels[model.config.pad_token_id] = "<pad>"  # this one is the blank, whatever its name
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "vocab.json").write_text(json.dumps(labels))
    for recording in recordings:
        target = folder / f"{recording.stem}.npy"
        if target.exists():
            continue
        sound, rate = soundfile.read(recording, dtype="float32", always_2d=True)
        sound = soxr.resample(sound.mean(axis=1), rate, features.sampling_rate)
        inputs = features(sound, sampling_rate=features.sampling_rate, return_tensors="pt")
        with torch.inference_mode():
            scores = model(**inputs).logits[0].log_softmax(-1).numpy()
        with open(unfinished := target.with_suffix(".part"), "wb") as file:
            np.save(file, scores.astype(np.float16))
        unfinished.rename(target)


if __name__ == "__main__":
    if len(sys.argv) < 4:
        sys.exit(__doc__)
    main(sys.argv[1], Path(sys.argv[2]), [Path(each) for each in sys.argv[3:]])
