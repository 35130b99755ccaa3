site_name: aftershock
site_description: Stochastic mortality with pandemics, lingering shocks and changing trends
strict: true
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 2
extra_css: [site.css]
hooks: [docs/site_hooks.py]
markdown_extensions:
  - tables
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true, inline_syntax: [dollar], block_syntax: [dollar]}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            extensions: [docs/inherited_options.py]
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_labels: false
            unwrap_annotated: true
            separate_signature: true
            merge_init_into_class: true
            inherited_members: true
            docstring_section_style: list
            docstring_options: {warn_missing_types: false, returns_named_value: false, returns_multiple_items: false}
            # Hooks stand once, under the class that declares them. The last line has the internal class variables.
            filters:
              - "!^_"
              - "!^((to|from)_dict|estimate|prepare|require|for_series|exhibits|project|reading|all_params|forecaster)$"
              - "!^(registered_kinds|former_options|k_by_factor)$"
nav:
  - Home: index.md
  - Guides:
      - A first forecast: tutorial.md
      - How much did the pandemic matter?: guides/pandemic.md
      - A pension scheme: guides/pension-scheme.md
      - An insurer's capital: guides/capital.md
      - A year later: guides/a-year-later.md
      - Choosing a model: guides/choosing.md
      - Writing a model: extending.md
      - Coming from StMoMo: guides/stmomo.md
  - Inputs:
      - data.md
      - study-file.md
      - study-keys.md
  - Models:
      - models/shocks-and-trends.md
      - models/standard-family.md
      - models/vanishing-jumps.md
      - models/li-lee.md
      - models/pandemic-layer.md
      - models/lingering-jumps.md
      - models/functional.md
  - Using scenarios:
      - views.md
      - portfolios.md
      - pension-schemes.md
      - experience.md
      - a-year-later.md
      - conventions.md
      - saved-fits.md
  - Evidence:
      - sense-checks.md
      - validation.md
      - backtests.md
      - performance.md
      - references.md
  - The code:
      - api.md
      - architecture.md
      - reference-data.md
      - CONTRIBUTING.md
      - CHANGELOG.md
