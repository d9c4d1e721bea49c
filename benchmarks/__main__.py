"""python -m benchmarks DATA [GROUP...]: see docs/performance.md."""

import os
import sys
import tempfile
from pathlib import Path

from benchmarks import (
    class_models,
    clustering,
    distilling,
    estimation,
    exponential,
    filtering,
    growth,
    kenlm_files,
    lattices,
    mixing,
    python_api,
    recipes,
    release,
    scale,
    serving,
    small_models,
)
from benchmarks.harness import Bench, processor_name

GROUPS = {
    "estimation": estimation.run,
    "kenlm": kenlm_files.run,
    "filtering": filtering.run,
    "serving": serving.run,
    "scale": scale.run,
    "clustering": clustering.run,
    "class-models": class_models.run,
    "best": class_models.run_best,
    "small-models": small_models.run,
    "best-past-memory": small_models.run_past_memory,
    "distilling": distilling.run,
    "lattices": lattices.run,
    "exponential": exponential.run,
    "recipes": recipes.run,
    "mixing": mixing.run,
    "growth": growth.run,
    "python": python_api.run,
    "release": release.run,
    "release-best": release.run_best,
}

data, *chosen = sys.argv[1:] or [""]
if not data or not Path(data, "novels.train").is_file() or set(chosen) - set(GROUPS):
    sys.exit(f"usage: make bench DATA=FOLDER [ONLY='{' '.join(GROUPS)}']; see docs/performance.md")
with tempfile.TemporaryDirectory() as scratch:
    for corpus in Path(data).resolve().iterdir():
        if corpus.suffix in (".train", ".valid", ".test") or corpus.name == "speech":
            Path(scratch, corpus.name).symlink_to(corpus)
    bench = Bench(Path(scratch), rounds=int(os.environ.get("ROUNDS", "3")))
    for group in chosen or GROUPS:
        GROUPS[group](bench)
    print(f"On {processor_name()}:\n\n{bench.report()}")
