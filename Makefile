# Every target sets up what it needs in the virtual environment $(VENV).
PYTHON ?= python3
VENV ?= .venv
export PATH := $(abspath $(VENV))/bin:$(PATH)

BUILD_INPUTS := setup.cfg setup.py $(wildcard bin/*) $(shell find ngramtools/kernels -name '*.p[xy][dx]' -o -name '*.h')
INSTALLED := $(VENV)/.installed

.PHONY: help install bytecode demo test test-aarch64 lint man fuzz bench papers clean

help:
	@echo "make install   build the commands into $(VENV)/bin"
	@echo "make demo      build and compare models on real text; TEXT=file uses yours"
	@echo "make test      run the tests; SLOW=1 adds those that take seconds each"
	@echo "make test-aarch64  cross-compile for Arm, and run the quick tests under qemu (Debian)"
	@echo "make lint      check style, types and manual pages (needs mandoc)"
	@echo "make man       rewrite the commands' manual pages from their flags"
	@echo "make fuzz      feed each reader mutated files under sanitizers, for SECONDS=600 each"
	@echo "make bench     DATA=folder: measure beside KenLM (see docs/performance.md)"
	@echo "make papers    DATA=folder: rerun the five papers' experiments (see docs/papers.md)"

install: $(INSTALLED)

$(VENV)/bin/python:
	$(PYTHON) -m venv $(VENV)

$(INSTALLED): $(BUILD_INPUTS) | $(VENV)/bin/python
	$(VENV)/bin/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.extra-%: setup.cfg | $(INSTALLED)
	$(VENV)/bin/python -m pip install --quiet $$($(VENV)/bin/python -c \
	  'import configparser as c; p = c.ConfigParser(); p.read("setup.cfg"); print(p["options.extras_require"]["$*"])')
	@touch $@

# Under PYTHONDONTWRITEBYTECODE, every command would compile its modules again.
bytecode: $(INSTALLED)
	@$(VENV)/bin/python -m compileall -q ngramtools

demo: bytecode
	@sh examples/demo.sh build/demo "$$TEXT"

test: bytecode $(VENV)/.extra-test
	$(VENV)/bin/python -m pytest -q -n auto --dist loadgroup $(if $(SLOW),,-m 'not slow')

test-aarch64: $(INSTALLED)
	.ci/test-aarch64 $(ONLY)

lint: $(INSTALLED) $(VENV)/.extra-lint
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/cython-lint ngramtools/kernels
	mandoc -T lint man/*

man: $(INSTALLED)
	$(VENV)/bin/python -m ngramtools.commands.manual man

# The kernels are built again under AddressSanitizer and UBSan, which needs gcc.
SECONDS ?= 600
fuzz: $(INSTALLED)
	$(VENV)/bin/python -m pip install --quiet Cython setuptools
	rm -rf build/fuzz && mkdir -p build/fuzz/files && cp -R ngramtools tests build/fuzz
	CFLAGS='-fsanitize=address,undefined -fno-sanitize-recover=all' $(VENV)/bin/python setup.py \
	  --quiet build_ext --force --build-lib build/fuzz --build-temp build/fuzz/objects
	cd build/fuzz/files && PYTHONPATH=.. PYTHONMALLOC=malloc ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 \
	  LD_PRELOAD=$$(gcc -print-file-name=libasan.so) python -m tests.fuzz $(SECONDS) $(ONLY)

# With AVX2=1, a copy of the package is built without AVX-512, and numpy is told to avoid it too.
WITHOUT_AVX512 := PYTHONPATH=$(abspath build/avx2) NPY_ENABLE_CPU_FEATURES=$$($(VENV)/bin/python -c \
  'import numpy; print("X86_V3" if numpy.lib.NumpyVersion(numpy.__version__) >= "2.4.0" else "AVX2 FMA3")')
bench: bytecode $(VENV)/.extra-bench
ifdef AVX2
	$(VENV)/bin/python -m pip install --quiet Cython setuptools
	rm -rf build/avx2 && mkdir -p build/avx2 && cp -Rp ngramtools build/avx2
	CPPFLAGS=-DNO_AVX512 $(VENV)/bin/python setup.py \
	  --quiet build_ext --force --build-lib build/avx2 --build-temp build/avx2/objects
endif
	$(if $(AVX2),$(WITHOUT_AVX512)) $(VENV)/bin/python -m benchmarks "$$DATA" $(ONLY)

CORPORA ?= ptb novels
OTHER ?= sotu
PAGE ?= docs/papers.md
export OTHER PAGE
papers: bytecode $(VENV)/.extra-plot
	$(VENV)/bin/python -m papers "$$DATA" --corpora $(CORPORA) --other "$$OTHER" --page "$$PAGE"

clean:
	rm -rf build dist $(VENV) *.egg-info ngramtools/kernels/*.so ngramtools/kernels/*/*.so
