# Each target first finds or installs HDF5.
#
#   make demo      build, solve a generated city with link limits, and write its report
#   make test      run the tests of Rust and Python; those that need more than HDF5 show as ignored
#   make bench     time the kernels with criterion; docs/benchmarks.md has the variables
#   make install   put `equilibra` into ~/.cargo/bin
#
# FEATURES=mpi adds MPI, which needs its headers and libclang.
# FEATURES=static-hdf5 insists on the bundled HDF5, and HDF5_DIR names one of your own.
# With TNTP_DIR set to a folder of TNTP networks, `make test` solves those too.

FEATURES ?=
TEST_FLAGS ?=
CITY ?= city:links=20k,zones=300,pairs=40k,limits=on

CARGO = FEATURES='$(FEATURES)' scripts/cargo-with-hdf5.sh
# Without the benchmarks, the tests reuse all that `build` has compiled.
TESTED = --workspace --exclude equilibra-benches --exclude equilibra-python
TARGET = $(or $(CARGO_TARGET_DIR),target)
PROGRAM = "$(TARGET)/release/equilibra"
DEMO = $(TARGET)/demo

.PHONY: demo build test test-python bench install

demo: build
	@mkdir -p "$(DEMO)"
	$(PROGRAM) solve $(CITY) -o "$(DEMO)/city.h5"
	$(PROGRAM) verify "$(DEMO)/city.h5"
	$(PROGRAM) report "$(DEMO)/city.h5" -o "$(DEMO)/city.html"
	@echo "The city is solved. Open its report: $$(cd "$(DEMO)" && pwd)/city.html"

build:
	$(CARGO) build --release

test:
	$(CARGO) test --release $(TESTED) -- $(TEST_FLAGS)
ifdef TNTP_DIR
ifeq ($(TEST_FLAGS),)
	$(CARGO) test --release $(TESTED) --test main -- --ignored networks::
endif
endif
	@$(MAKE) --no-print-directory test-python

# The extension keeps to Python's stable ABI, so its build needs no interpreter.
test-python:
	PYO3_NO_PYTHON=1 $(CARGO) build --release --package equilibra --package equilibra-python
	scripts/pytest.sh $(PYTEST_FLAGS)

bench: build
	EQUILIBRA="$${EQUILIBRA:-$(TARGET)/release/equilibra}" $(CARGO) bench --bench solver -- $(BENCH_FLAGS) \
	  $(SAVE:%=--save-baseline %) $(BASELINE:%=--baseline-lenient %) $${FILTER:+"$$FILTER"}

install:
	$(CARGO) install --path .
