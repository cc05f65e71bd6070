site_name: evoactors
strict: true
use_directory_urls: false
exclude_docs: hooks/
hooks: [docs/hooks/reference.py]
validation: { omitted_files: warn, anchors: warn, unrecognized_links: warn }
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
extra_css: [site.css]
markdown_extensions: [tables, pymdownx.superfences, { toc: { permalink: true, toc_depth: 3 } }]
nav:
  - Overview: index.md
  - Guides:
      - guides/simulator.md
      - guides/own-loop.md
      - guides/design.md
      - guides/fitting.md
      - guides/noise.md
      - guides/two-objectives.md
      - guides/islands.md
      - guides/slurm.md
      - guides/comparing.md
  - Running: [ask-tell.md, simulations.md, seeing.md, steering.md, command-line.md, studies.md, clusters.md, adapters.md]
  - Kinds of problem: [spaces.md, constraints.md, noise-and-fits.md, objectives.md, problems.md]
  - Algorithms: [algorithms.md, differential-evolution.md, soma-and-swarms.md, islands.md, deviations.md, extending.md]
  - Research: [experiments.md, statistics.md, benchmarks.md]
  - Look-up: [reference.md, expressions.md, glossary.md, formats.md, architecture.md]
