site_name: svarzoo
site_description: A zoo of Bayesian structural VARs on PyMC
strict: true
# The site loads nothing from the network, and its links work from a folder.
use_directory_urls: false
hooks:
  - tools/hooks.py
extra_css:
  - css/site.css
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Start:
      - Which model?: index.md
      - coming_from.md
      - reading.md
      - data.md
  - Recipes:
      - recipes/2020.md
      - recipes/scenario.md
      - recipes/nowcast.md
      - recipes/open_economy.md
      - recipes/history.md
      - recipes/comparing.md
      - recipes/own_prior.md
  - Models:
      - bvar.md
      - noncausal.md
      - student.md
      - volatility.md
      - drift.md
      - news.md
      - structural.md
      - favar.md
      - projections.md
      - gaps.md
  - Schemes:
      - schemes.md
      - signs.md
      - instruments.md
  - Outputs:
      - outputs.md
      - figures.md
      - forecasts.md
      - scenarios.md
      - checks.md
      - backtests.md
  - Reference:
      - sampling.md
      - diagnosis.md
      - bootstrap.md
      - pymc.md
      - many.md
      - saving.md
      - upgrading.md
      - replications.md
      - monte_carlo.md
      - performance.md
      - api.md
      - architecture.md
markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex:
      generic: true
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options:
              warnings: false
            extensions:
              - dataclasses  # first, since the next needs their signatures
              - tools/docstrings.py
            filters: ["!^_"]
            heading_level: 3
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
