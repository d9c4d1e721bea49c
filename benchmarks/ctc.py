"""python -m benchmarks.ctc VALID TEST MODEL...: ARPA models in pyctcdecode, on synthetic speech.

A Piper voice speaks sentences of the two lower-case texts, white noise is added, and wav2vec 2.0
listens. Each model's weights are chosen on VALID. It needs torch, transformers, piper-tts,
pyctcdecode and kenlm, and fetches the voice and the recogniser from Hugging Face.
"""

import itertools
import json
import multiprocessing
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

RECOGNISER = "facebook/wav2vec2-base-960h"
VOICE = "rhasspy/piper-voices", "en/en_US/ljspeech/medium/en_US-ljspeech-medium.onnx"
SENTENCES = 50, 250
RATE, SIGNAL_TO_NOISE_DB, BEAM = 16_000, 8, 32
WEIGHTS = list(itertools.product((0.4, 0.7, 1.0), (0.0, 2.0)))  # of the model, and of a word


def sentences_of(path: str, count: int) -> list[str]:
    lines = Path(path).read_text().splitlines()
    usable = [line for line in lines if re.fullmatch(r"([a-z']+ ){7,17}[a-z']+", line)]
    return usable[:: max(len(usable) // count, 1)][:count]


def listen(sentences: list[str]) -> tuple[list[str], list[np.ndarray]]:
    """The recogniser's letters, and their scores at each frame of each sentence."""
    import torch
    from huggingface_hub import hf_hub_download
    from piper import PiperVoice, SynthesisConfig
    from transformers import Wav2Vec2ForCTC

    voice = PiperVoice.load(*(hf_hub_download(VOICE[0], VOICE[1] + end) for end in ("", ".json")))
    steady = SynthesisConfig(noise_scale=0, noise_w_scale=0)  # or each run would sound different
    recogniser = Wav2Vec2ForCTC.from_pretrained(RECOGNISER).eval()
    letters = json.loads(Path(hf_hub_download(RECOGNISER, "vocab.json")).read_text())
    random, scores = np.random.default_rng(1), []
    for sentence in sentences:
        pieces = voice.synthesize(f"{sentence}.", steady)
        sound = np.concatenate([piece.audio_float_array for piece in pieces])
        sound = np.fft.irfft(np.fft.rfft(sound), len(sound) * RATE // voice.config.sample_rate)
        sound += random.normal(0, sound.std() * 10 ** (-SIGNAL_TO_NOISE_DB / 20), len(sound))
        with torch.inference_mode():
            heard = torch.tensor((sound - sound.mean()) / sound.std(), dtype=torch.float32)
            scores.append(recogniser(heard[None]).logits[0].log_softmax(-1).numpy())
    return [letter.lower() for letter in sorted(letters, key=letters.get)], scores


def word_errors(said: list[str], outputs: dict[str, list[str]], *flags: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        for name, lines in {"said": said, **outputs}.items():
            Path(folder, name).write_text("".join(f"{line}\n" for line in lines))
        command = ["ngram-wer", "-ids", "no", *flags, "said", *outputs]
        return subprocess.run(
            command, cwd=folder, check=True, stdout=subprocess.PIPE, text=True
        ).stdout


def decode(letters: list[str], model: str, scores: list[np.ndarray], valid: list[str]) -> list[str]:
    from pyctcdecode import build_ctcdecoder

    decoder = build_ctcdecoder(letters, model)

    def at(weights: tuple[float, float], which: slice) -> list[str]:
        decoder.reset_params(alpha=weights[0], beta=weights[1])
        return [decoder.decode(each, beam_width=BEAM) for each in scores[which]]

    def errors(weights: tuple[float, float]) -> int:
        heard = {"heard": at(weights, slice(len(valid)))}
        return json.loads(word_errors(valid, heard, "-format", "json"))["errors"]

    best = min(WEIGHTS, key=errors)
    print(f"{model}: alpha, beta = {best}", flush=True)
    return at(best, slice(len(valid), None))


def main(valid_path: str, test_path: str, *models: str) -> None:
    valid, test = map(sentences_of, (valid_path, test_path), SENTENCES)
    letters, scores = listen(valid + test)
    with multiprocessing.get_context("spawn").Pool() as pool:
        heard = pool.starmap(decode, [(letters, model, scores, valid) for model in models])
    outputs = {
        f"{n}-{Path(model).name}": each
        for n, (model, each) in enumerate(zip(models, heard, strict=True), 1)
    }
    print(word_errors(test, outputs), end="")


if __name__ == "__main__":
    if len(sys.argv) < 4:
        sys.exit(__doc__)
    main(*sys.argv[1:])
