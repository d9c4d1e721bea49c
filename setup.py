"""Compiles the kernels; the metadata is in setup.cfg."""

import multiprocessing
import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

KERNELS = Path("ngramtools/kernels")
FLAGS = ["-O3", "-g0", "-Wno-uninitialized", "-Wno-unused-function"]
FLAGS += ["-ffp-contract=off"]  # fused multiply-adds would make results differ between processors
FLAGS += ["-fno-trapping-math"]  # or else only AVX-512 vectorises a loop that compares numbers
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "initializedcheck": False,
    "auto_pickle": False,
    "binding": False,  # plain built-in functions compile faster, and are called faster
}

extensions = [
    Extension(
        ".".join(source.with_suffix("").parts),
        [str(source)],
        include_dirs=[str(KERNELS), str(source.parent)],
        depends=[str(header) for header in KERNELS.rglob("*.h")],
        extra_compile_args=FLAGS,
    )
    for source in sorted(KERNELS.rglob("*.pyx"))
]
# Cython's own support code is most of each kernel, unless they share one copy of it.
SHARED = "ngramtools.kernels._cython"
extensions.append(Extension(SHARED, ["build/cython/_cython.c"], extra_compile_args=["-O2", "-g0"]))
# Unless they are forked, Cython's processes would each run this script again.
TRANSLATORS = os.cpu_count() if multiprocessing.get_start_method() == "fork" else 0
Path("build/cython").mkdir(parents=True, exist_ok=True)
setup(
    ext_modules=cythonize(
        extensions,
        build_dir="build/cython",
        nthreads=TRANSLATORS,
        compiler_directives=DIRECTIVES,
        shared_utility_qualified_name=SHARED,
    ),
    scripts=sorted(str(launcher) for launcher in Path("bin").iterdir()),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
