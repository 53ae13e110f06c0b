# Uses the icsim of an active environment if there is one, and otherwise installs it into .venv.
PYTHON ?= python3
RESULTS ?= results
FIGURES ?= figures
BIN := $(or $(patsubst %/icsim,%,$(wildcard $(addsuffix /bin/icsim,$(VIRTUAL_ENV) $(CONDA_PREFIX)))),.venv/bin)
BIN := $(firstword $(BIN))
INSTALLED := $(if $(filter .venv/bin,$(BIN)),.venv/installed)
ICSIM := "$(BIN)/icsim"
PLACES := --results "$(RESULTS)" --figures "$(FIGURES)"
PAPER := $(addprefix fig,2 6 7 8 9 10 11 12 13 16 17 18 19 20 21 22 23 24)
TIMES := $(addprefix fig,10 11 17 22)
BEYOND := $(addprefix beyond_fig,2 6 13 24)
PRINTED := $(addprefix printed_,$(TIMES))
MODELS := caching $(addprefix caching_,devices shared multiaccess) shuffling mapreduce erasure wireless
METHODS := $(addprefix methods_,length difference tradeoff success convergence) planted_map
SENSITIVITY := sensitivity $(addprefix sensitivity_,n100 epsilon dirap)

.PHONY: help install fig7 figures paper methods beyond sensitivity census check report timings literature ablation benchmarks publish regression record test lint docs
.NOTPARALLEL:

help: ## List these targets
	@awk -F':.*## ' '/^[a-z0-9]+:.*## / {printf "make %-11s %s\n", $$1, $$2}' Makefile

install: $(INSTALLED) ## Install icsim, its extras and its test tools, and compile its kernels

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet --prefer-binary --editable ".[dev]"
	.venv/bin/python -m icsim.solvers.warm_up projections time-sharing short-codes & \
		.venv/bin/python -m icsim.solvers.warm_up && wait $$!
	touch $@

fig7: install ## Run figure 7
	$(ICSIM) run configs/fig7.yaml $(PLACES) $(FLAGS)

figures: install ## Make all 24 figures, at the default trial counts (FLAGS="--jobs 1" adds options)
	$(ICSIM) run $(PAPER) $(PLACES) $(FLAGS)
	$(ICSIM) diagrams --figures "$(FIGURES)"

paper: install ## Make all 24 figures, at the paper's trial counts (slow; resumable)
	$(ICSIM) run $(PAPER) --paper $(PLACES) $(FLAGS)
	$(ICSIM) diagrams --figures "$(FIGURES)"

methods: install ## Compare the methods of rank minimization on random and planted problems
	$(ICSIM) run $(METHODS) $(PLACES) $(FLAGS)

beyond: install ## Compare the solver best with the paper's curves
	$(ICSIM) run $(BEYOND) nuclear $(PLACES) $(FLAGS)

sensitivity: install ## Show what the choices that the paper leaves open do to ap
	$(ICSIM) run $(SENSITIVITY) $(PLACES) $(FLAGS)
	$(ICSIM) check $(SENSITIVITY) --results "$(RESULTS)"

census: install ## Try the paper's methods and best on the digraphs of up to five vertices, and settle the rates on six
	$(ICSIM) census --results "$(RESULTS)"
	$(ICSIM) census --vertices 6 --results "$(RESULTS)/six"

check: install ## Compare the stored trials of every figure with the paper
	$(ICSIM) check $(PAPER) --results "$(RESULTS)"

report: install ## Write figures/report.html
	$(ICSIM) report $(PLACES)

# Times get a store of their own, so that only this short run needs an idle machine.
timings: install ## Run the figures that plot times, at 100 trials a point; keep the machine idle
	$(ICSIM) run $(TIMES) kernels --trials 100 --results "$(RESULTS)/timings" --figures "$(FIGURES)" $(FLAGS)
	$(ICSIM) run $(PRINTED) --results "$(RESULTS)/timings" --figures "$(FIGURES)" $(FLAGS)

literature: install ## Solve named problems, and write the table of their known lengths and ours
	mkdir -p "$(RESULTS)"
	"$(BIN)/python" benchmarks/literature.py > "$(RESULTS)/literature.md"

ablation: install ## Solve a problem with and without each stage of best
	"$(BIN)/python" benchmarks/ablation.py > results/published/ablation.md

benchmarks: install ## Refresh results/published/benchmarks, or with NAMES="searches" some of it; keep the machine idle
	"$(BIN)/python" benchmarks/publish.py $(NAMES)

publish: ablation timings methods beyond sensitivity census literature ## Refresh results/published and figures/published
	$(ICSIM) run $(filter-out $(TIMES),$(PAPER)) --paper $(PLACES) $(FLAGS)
	$(ICSIM) run $(MODELS) $(PLACES) $(FLAGS)
	$(ICSIM) report --results "$(RESULTS)" --timings "$(RESULTS)/timings" \
		--figures figures/published --summaries results/published
	cp "$(RESULTS)/census.csv" "$(RESULTS)/six/census_rates.csv" "$(RESULTS)/literature.md" results/published

# $(call fresh_trials,ACTION): run the regression configs from nothing, check them, and pass them to tests/drift.py.
fresh_trials = fresh=$$(mktemp -d) && trap 'rm -rf "$$fresh"' EXIT && \
	$(ICSIM) run tests/regression/*.yaml --results "$$fresh" --figures "$$fresh" $(FLAGS) && \
	$(ICSIM) check tests/regression/*.yaml --results "$$fresh" && \
	"$(BIN)/python" tests/drift.py $(1) "$$fresh"

regression: install ## Check fresh trials of every solver and model against the paper and our recorded lengths
	$(call fresh_trials,compare)

record: install ## Record the regression's lengths anew, after a solver was changed on purpose
	$(call fresh_trials,record)

test: install ## Run the tests
	"$(BIN)/python" -m pytest --quiet --numprocesses auto --maxprocesses 4 --dist worksteal

lint: install ## Run ruff on all code, and mypy on the source
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"

docs: install ## Build the manual and the API reference into site/, and fail on a broken link
	"$(BIN)/python" -m mkdocs build
