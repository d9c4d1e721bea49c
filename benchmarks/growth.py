"""Awkward inputs at one and ten times the size: time and memory must grow no faster."""

from benchmarks.harness import Bench, Job

_BUILD = "ngram-build -text input -lm out"
# For each shape: what makes `input` of size n, the smaller n, and the job.
_SHAPES = {
    "one line, built": ("head -c $n novels.train | tr '\\n' ' '", 10_000_000, _BUILD),
    "one line, scored": (
        "head -c $n novels.train | tr '\\n' ' '",
        10_000_000,
        "ngram-ppl -lm small.arpa input",
    ),
    "distinct words": ("seq $n | paste - - - - - - - - - -", 1_000_000, _BUILD),
    "a long common prefix": (
        'seq -f "$(printf %0200d 0)%.0f" $n | paste - - - - - - - - - -',
        100_000,
        _BUILD,
    ),
    "one word repeated, order 5": (
        "awk -v n=$n 'BEGIN { while (n--) print \"a a a a a a a a a a\" }'",
        300_000,
        f"{_BUILD} -order 5",
    ),
    "characters, order 20": (
        "head -c $n novels.train | tr ' ' _ | LC_ALL=C sed 's/./& /g'",
        500_000,
        f"{_BUILD} -order 20",
    ),
}


def run(bench: Bench) -> None:
    bench.run(Job("ngram-build -text sotu.train -lm small.arpa"))
    for shape, (make, size, command) in _SHAPES.items():
        for times in (1, 10):
            bench.run(Job(f"n={size * times}; {make} > input"))
            bench.measure({f"{shape}, {times}x": Job(command, "out")})
        small, large = (bench.timings[f"{shape}, {times}x"] for times in (1, 10))
        bench.target(f"{shape}: time at 10x", large.wall / small.wall, "x", most=15)
        bench.target(f"{shape}: memory at 10x", large.gigabytes / small.gigabytes, "x", most=11)
