site_name: rsbench-gym
site_description: A reinforcement-learning benchmark for portfolio choice whose optimum is known
use_directory_urls: false # so that the pages open straight from the disk
strict: true
hooks: [scripts/site_hooks.py]
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn

theme:
  name: material
  font: false # it would be fetched from the network
  features: [navigation.sections, navigation.footer, content.code.copy]
extra_css: [site.css]

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true }
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., .packages]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            filters: ["!^_", "^__call__$"]
            heading_level: 3
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Begin: [index.md, tutorial.md, glossary.md, comparison.md]
  - Markets: [environments.md, scenarios.md, hard-markets.md, mandates.md, own-market.md]
  - Training: [agents.md, stable-baselines3.md, jax.md, own-agent.md, python.md, runs.md]
  - Scoring: [scoring.md, wrappers.md, benchmark.md, leaderboard.md, results.md]
  - Real data: [history.md, backtests.md, one-history.md]
  - Bring your own: [own-data.md, recipes.md, alignment.md, files.md, yahoo.md]
  - Reference: [mathematics.md, game.md, api.md, bundled-data.md, contributing.md]
