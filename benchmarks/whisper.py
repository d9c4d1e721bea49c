"""python -m benchmarks.whisper AUDIO DEV TEST MODEL...: word errors of Whisper with our models.

AUDIO is a folder of 16 kHz recordings ID.*, and DEV and TEST have lines `ID words`. Each MODEL is
of Whisper's pieces. Its weight is chosen on DEV. It needs torch, transformers and soundfile.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import soundfile
import torch
from transformers import WhisperForConditionalGeneration, WhisperProcessor
from transformers.modeling_outputs import BaseModelOutput

import ngramtools
from benchmarks.harness import processor_name
from ngramtools.evaluation.word_errors import distance
from ngramtools.fusion import LogitsProcessor

RECOGNISER, BATCH = "openai/whisper-tiny", 8
TIMED_BEAMS = 5  # errors are counted with one beam, since five take hours on two cores
WEIGHTS = (0.1, 0.2, 0.35)
LETTERS = [" ", "'", *"abcdefghijklmnopqrstuvwxyz"]
TOKENS_A_SECOND = 6  # more than anyone says, so that only a loop is cut off


class Whisper:
    def __init__(self, audio):
        self.paths = {path.stem: path for path in Path(audio).iterdir()}
        self.processor = WhisperProcessor.from_pretrained(RECOGNISER)
        self.model = WhisperForConditionalGeneration.from_pretrained(RECOGNISER).eval()

    def listen(self, path):
        """Return the references, and batches of (IDs, the encoder's output, the most tokens)."""
        said = dict(line.split(" ", 1) for line in Path(path).read_text().splitlines())
        sounds = {name: soundfile.read(self.paths[name])[0] for name in said}
        names, batches = sorted(said, key=lambda name: len(sounds[name])), []
        for first in range(0, len(names), BATCH):
            own = [sounds[name] for name in names[first : first + BATCH]]
            features = self.processor(own, sampling_rate=16000, return_tensors="pt").input_features
            heard = self.model.model.encoder(features).last_hidden_state
            batches.append(
                (names[first : first + BATCH], heard, 10 + TOKENS_A_SECOND * len(own[-1]) // 16000)
            )
        return said, batches

    def transcribe(self, batches, lm=None, weight=0, beams=1):
        fusion = [LogitsProcessor(lm, self.processor.tokenizer, weight)] if lm else []
        texts, began = {}, time.process_time()
        for names, heard, most in batches:
            tokens = self.model.generate(
                encoder_outputs=BaseModelOutput(heard),
                language="en",
                task="transcribe",
                num_beams=beams,
                max_new_tokens=most,
                logits_processor=fusion,
            )
            for name, text in zip(
                names, self.processor.batch_decode(tokens, skip_special_tokens=True), strict=True
            ):
                texts[name] = " ".join(ngramtools.prepare(text, alphabet=LETTERS, spoken="en"))
        return texts, time.process_time() - began


def main(audio, dev_path, test_path, *paths):
    print(processor_name())
    whisper, models = Whisper(audio), {Path(path).name: ngramtools.load(path) for path in paths}
    said, batches = whisper.listen(dev_path)
    chosen = {"none": (None, 0)}
    for name, lm in models.items():
        outputs = {weight: whisper.transcribe(batches, lm, weight)[0] for weight in WEIGHTS}
        errors = {
            weight: sum(distance(said[key].split(), texts[key].split()) for key in said)
            for weight, texts in outputs.items()
        }
        print(f"{name}: errors on dev by weight: {errors}", flush=True)
        chosen[name] = lm, min(errors, key=errors.get)
    began = time.process_time()
    _, batches = whisper.listen(test_path)
    print(f"the encoder: {time.process_time() - began:.0f} s")
    with tempfile.TemporaryDirectory() as folder:
        for name, (lm, weight) in chosen.items():
            texts, seconds = whisper.transcribe(batches, lm, weight)
            Path(folder, name).write_text("".join(f"{key} {text}\n" for key, text in texts.items()))
            print(f"{name}: the search took {seconds:.0f} s of processor time", flush=True)
        sys.stdout.flush()
        subprocess.run(["ngram-wer", Path(test_path).resolve(), *chosen], cwd=folder, check=True)
    middle = batches[len(batches) // 2 :][:1]
    for name, (lm, weight) in chosen.items():
        seconds = whisper.transcribe(middle, lm, weight, TIMED_BEAMS)[1]
        print(f"{name}: {TIMED_BEAMS} beams on {BATCH} recordings took {seconds:.1f} s")


if __name__ == "__main__":
    if len(sys.argv) < 5:
        sys.exit(__doc__)
    with torch.inference_mode():
        main(*sys.argv[1:])
