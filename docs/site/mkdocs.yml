# For Zensical. build.py copies this to out/, and gathers the pages beside it.
site_name: creditstan
docs_dir: manual-source
site_dir: manual
use_directory_urls: false
theme:
  font: false
  features: [navigation.sections, content.code.copy]
extra_css: [docs/site/manual.css]
plugins: [search]
markdown_extensions:
  - tables
  - toc: {permalink: true}
  - pymdownx.superfences
nav:
  - Home: README.md
  - Tutorials:
      - docs/walk-through-analyst.md
      - docs/walk-through-statistician.md
  - How to:
      - docs/installing.md
      - docs/data.md
      - docs/cohorts.md
      - docs/rates.md
      - docs/forecasts.md
      - docs/covariates.md
      - docs/joint.md
      - docs/migrations.md
      - docs/loss.md
      - docs/calibration.md
      - docs/creditriskplus.md
      - docs/own-model.md
  - Explanation:
      - docs/report.md
      - docs/models.md
      - docs/scores.md
      - docs/studies.md
      - docs/methods.md
      - docs/performance.md
  - Reference:
      - docs/commands.md
      - docs/python.md
      - docs/reference.md
      - docs/contract.md
      - docs/glossary.md
  - Development:
      - CONTRIBUTING.md
      - docs/architecture.md
