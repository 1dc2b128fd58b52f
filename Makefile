# `make help` lists the targets. All but the benchmarks write only to .venv/ and out/.
PYTHON ?= python3
VENV ?= .venv
OUT ?= out
ARGS ?=
DATA ?=
SEGMENT ?=
MODEL ?=
MODELS ?=
STANLI ?= yes

BIN := $(VENV)/bin
READY := $(VENV)/.ready
DEV_READY := $(VENV)/.dev-ready
INSTALL := "$(BIN)/python" -m pip install --quiet --disable-pip-version-check -c constraints.txt
# Two test processes fill two cores, and the many that they start should not compile their imports.
PYTEST := OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= "$(BIN)/python" -m pytest -n 2 --dist worksteal

# Names reach the shell as single-quoted text, whatever they hold, and make does not expand them.
unexport DATA SEGMENT MODEL MODELS OUT
quoted = '$(subst ','\'',$(value $(1)))'
option = $(if $(value $(2)),--$(1)=$(call quoted,$(2)))
run = "$(BIN)/creditstan" $(1) $(call option,segment,SEGMENT) $(call option,out,OUT) $(ARGS) \
	-- $(if $(value DATA),$(call quoted,DATA),$(2))

# MODEL and MODELS stand in for each other, so that neither is ignored.
chosen = $(call option,$(1),$(if $(value $(2)),$(2),$(3)))
model = $(call chosen,model,MODEL,MODELS)
models = $(call chosen,models,MODELS,MODEL)
# The report's choice, unless models are named or DATA is a stored fit.
auto = $(if $(value MODEL)$(value MODELS)$(findstring --model,$(ARGS))$(filter %.nc,$(value DATA)),,--model=auto)
study = "$(BIN)/creditstan" study $@ $(call option,segment,SEGMENT) --out=$(call quoted,OUT)/$@ \
	$(ARGS) -- $(if $(value DATA),$(call quoted,DATA),$(1))

EXAMPLE_STRESS := --use gdp_growth,unemployment --scenario example-scenarios --scenario-weights 0.6,0.3,0.1

.DEFAULT_GOAL := report
.PHONY: report compare check fit sweep coarse-grain forecast memory coarse-graining urn creditriskplus
.PHONY: docs bench-calibration cohort migrations bench-migrations bench-cohorts bench-districts
.PHONY: bench-seeds bench-calendar bench-covariates bench-joint stress joint bench-peers bench-scaling bench-one-pass bench-glmmtmb
.PHONY: verify doctor cmdstan test test-quick test-full lint bench coverage engines mutations sbc league results clean help

report: $(READY) ## Write out/report.html (the default)
	@$(call run,report $(models),example-cycle)

compare: $(READY) ## Score and rank models. MODELS=a,b.stan chooses them
	@$(call run,compare $(models),example-monthly)

check: $(READY) ## Show how the data are read
	@$(call run,check,example-monthly)

cohort: $(READY) ## Count the ratings, loans or events in DATA into out/cohort.csv
	@"$(BIN)/creditstan" cohort $(call option,out,OUT) $(ARGS) -- $(call quoted,DATA)

fit: $(READY) ## Fit one model. MODEL=name or MODEL=file.stan chooses it
	@$(call run,fit $(model),example-monthly)

sweep: $(READY) ## Leave-future-out against the prior scale
	@$(call run,sweep $(models),example-annual)

coarse-grain: $(READY) ## Correlations at horizons of 1 to 12 months
	@$(call run,coarse-grain $(model),example-monthly)

forecast: $(READY) ## Next year's defaults, as in the report. MODEL= names one model; MODELS=a,b mixes
	@$(call run,forecast $(call option,model,MODEL) $(call option,models,MODELS) $(auto),example-cycle)

stress: $(READY) ## Write a report with scenarios. With DATA=, give --use and --scenario in ARGS
	@$(call run,report $(models) $(if $(value DATA),,$(EXAMPLE_STRESS)),example-macro)

joint: $(READY) ## Write a report on several segments together. ARGS="--portfolio FILE" adds its loss
	@$(call run,report $(models) $(if $(value DATA),,--portfolio example-portfolio),example-segments)

migrations: $(READY) ## Write a report on moves between grades. ARGS="--portfolio FILE" adds provisions
	@$(call run,report $(models) $(if $(value DATA),,--portfolio example-loans),example-migrations)

memory: $(READY) ## Study: short or long memory? (Hisakado & Mori 2025)
	@$(call study,example-annual)

coarse-graining: $(READY) ## Study: how much correlation is only persistence? (Mori 2026)
	@$(call study,example-monthly)

urn: $(READY) ## Study: can the long-run default probability be estimated? (Hisakado & Mori 2020)
	@$(call study,example-annual)

creditriskplus: $(READY) ## Study: does a shorter period calibrate better? (Giacomelli & Passalacqua 2021)
	@"$(BIN)/creditstan" study $@ --out=$(call quoted,OUT)/$@ $(ARGS)

verify: $(READY) ## Test MODEL=file.stan against the contract
	@"$(BIN)/creditstan" verify $(ARGS) -- $(if $(value MODEL),$(call quoted,MODEL),ou_binomial)

doctor: $(READY) ## Say which engines are installed
	@"$(BIN)/creditstan" doctor

cmdstan: $(READY) ## Install CmdStan in ~/.cmdstan (optional; needs a C++ compiler)
	"$(BIN)/python" -m cmdstanpy.install_cmdstan $(ARGS)
	@"$(BIN)/creditstan" doctor

test: $(DEV_READY) ## Test every command and model, in five to twelve minutes
	$(PYTEST) -m "not slow" $(ARGS)

test-quick: test

test-full: $(DEV_READY) ## The long statistical checks. CREDITSTAN_DATA=folder adds those on real data
	@$(INSTALL) --no-compile --editable '.[browser]'
	$(PYTEST) -m slow $(ARGS)

lint: $(DEV_READY) ## Run ruff on all code; check the source's types and order of imports
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports" --no-cache

docs: $(READY) ## Build the manual as a site in out/manual, and check its links
	@$(INSTALL) --no-compile --editable '.[docs]'
	"$(BIN)/python" docs/site/build.py

bench: bench-peers bench-scaling bench-one-pass bench-glmmtmb bench-joint bench-migrations bench-cohorts ## All timings; needs an idle machine for two hours

bench-peers: $(READY) ## Beside PyMC and plain Stan. ARGS="--only NAME" renews one group of rows
	@$(INSTALL) --editable '.[peers]'
	"$(BIN)/python" benchmarks/efficiency.py $(ARGS)

bench-scaling: $(READY) ## Where a fit's time goes, and how it grows with the length
	"$(BIN)/python" benchmarks/scaling.py
	"$(BIN)/python" benchmarks/rates_cost.py

bench-one-pass: $(READY) ## The filter's noise between seeds, and its cost at ten times the length
	"$(BIN)/python" benchmarks/one_pass.py

bench-districts: $(READY) ## A report on 316 districts, here and on Dask; hours. ARGS="--models NAME"
	@$(INSTALL) --editable '.[cluster]'
	"$(BIN)/python" benchmarks/districts.py $(ARGS)

bench-glmmtmb: $(READY) ## One fit beside R's glmmTMB, which must be installed
	"$(BIN)/python" benchmarks/beside_glmmtmb.py

bench-joint: $(READY) ## The joint models' health and speed. ARGS="--only NAME" renews a page
	@$(INSTALL) --editable '.[peers]'
	"$(BIN)/python" benchmarks/joint.py $(ARGS)

bench-migrations: $(READY) ## Fits of 7 and 20 grades, and a million loans; needs CREDITSTAN_DATA
	"$(BIN)/python" benchmarks/migration_cost.py

bench-calibration: $(READY) ## Do the margins hold the truth, and how often do the tests of a pd err?
	"$(BIN)/python" benchmarks/calibration.py

bench-cohorts: $(READY) ## `cohort` on ten million simulated records
	"$(BIN)/python" benchmarks/cohorts.py

bench-seeds: $(READY) ## How much the figures vary between seeds; under an hour
	"$(BIN)/python" benchmarks/seeds.py $(ARGS)

bench-covariates: $(READY) ## Are the covariates' effects recovered, and no false ones found?
	"$(BIN)/python" benchmarks/covariate_effects.py

bench-calendar: $(READY) ## Are seasons and breaks found, and no false ones? Half an hour
	"$(BIN)/python" benchmarks/calendar_effects.py
	"$(BIN)/python" benchmarks/memory_control.py

engines: $(READY) ## Do stanli and CmdStan agree on every model, and which is faster? Half an hour
	"$(BIN)/python" benchmarks/engines.py $(ARGS)

coverage: $(READY) ## Do our intervals hold the true correlation, and our verdicts?
	@$(INSTALL) --editable '.[bench]'
	"$(BIN)/python" benchmarks/false_calls.py
	"$(BIN)/python" benchmarks/interval_coverage.py $(ARGS)

league: $(READY) ## Backtest every model and four rivals on real data; needs CREDITSTAN_DATA and R's glmmTMB
	"$(BIN)/python" benchmarks/league.py $(ARGS)
	"$(BIN)/python" benchmarks/league_rates.py
	"$(BIN)/python" benchmarks/migration_backtest.py

mutations: $(READY) ## Does `verify` catch wrong edits, and pass sound ones?
	"$(BIN)/python" benchmarks/mutations.py $(ARGS)

sbc: $(READY) ## Simulation-based calibration of every model, into results/sbc
	"$(BIN)/python" benchmarks/sbc.py $(ARGS)

results: $(READY) ## Recompute and time results/; needs CREDITSTAN_DATA=folder and an idle machine
	"$(BIN)/python" benchmarks/commands.py $(ARGS)
	"$(BIN)/python" benchmarks/beside_the_papers.py
	"$(BIN)/python" benchmarks/urn_sizes.py
	"$(BIN)/python" benchmarks/macro_results.py
	"$(BIN)/python" benchmarks/seasons_results.py
	"$(BIN)/python" benchmarks/pooling_results.py

clean: ## Remove the environment; results in out/ stay
	rm -rf .venv .mypy_cache .pytest_cache .ruff_cache

help: ## List the targets
	@echo 'make [TARGET] [DATA=file.csv] [SEGMENT=name] [OUT=folder] [ARGS="--seed 2"]'
	@echo 'Without DATA, a bundled simulated example is used.'
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  %-16s %s\n", $$1, $$2 }' Makefile

# The import byte-compiles only what is used. Where Python may not write bytecode itself, every
# command and worker would otherwise take ten seconds to start.
$(READY): pyproject.toml constraints.txt
	@"$(PYTHON)" -c 'import sys; sys.exit("creditstan needs Python 3.11 or newer: make PYTHON=python3.12" if sys.version_info < (3, 11) else 0)'
	@echo "Installing into $(VENV) ..." >&2
	@"$(PYTHON)" -m venv "$(VENV)"
ifeq ($(STANLI),no)
	@"$(BIN)/python" -c 'import tomllib; print(*(r for r in tomllib.load(open("pyproject.toml", "rb"))["project"]["dependencies"] if not r.startswith("stanli")), sep="\n")' >"$(VENV)/without-stanli.txt"
	@$(INSTALL) --no-compile -r "$(VENV)/without-stanli.txt"
	@$(INSTALL) --no-compile --no-deps --editable .
else
	@$(INSTALL) --no-compile --editable .
endif
	@PYTHONDONTWRITEBYTECODE= "$(BIN)/python" -c 'from creditstan import *'
	@touch "$@"

$(DEV_READY): $(READY)
	@$(INSTALL) --no-compile --editable '.[dev]'
	@touch "$@"
