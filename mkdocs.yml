site_name: Tailfield
site_description: Fast Bayesian inference for spatial extremes
strict: true
use_directory_urls: false
exclude_docs: |
  tools/
  runs/
  __pycache__/
hooks: [docs/tools/hooks.py]
extra_css: [style.css]
watch: [README.md, CONTRIBUTING.md, checkpoints/README.md]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # System fonts, so that a page fetches nothing.
  features: [content.code.copy, navigation.sections, navigation.footer, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      primary: blue grey
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      primary: blue grey

markdown_extensions:
  - pymdownx.arithmatex:
      generic: true
      inline_syntax: [dollar]
      block_syntax: [dollar]
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 2
      # The anchors that GitHub gives, so that one link serves in both places.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            allow_inspection: false # Read the source, and import nothing.
            docstring_style: google
            docstring_section_style: list
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
            extensions: [docs/tools/docstrings.py]
            filters: ["!^_", "^__(call|new)__$"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Notebooks:
      - An analysis: notebooks/analysis.md
      - Same-day risk: notebooks/same-day.md
      - Your own model: notebooks/own-model.md
  - Analysing data:
      - The analysis: analysis.md
      - Inputs: inputs.md
      - Daily and hourly data: series.md
      - Ensembles: ensembles.md
      - Providers: providers.md
      - Reports and figures: report.md
      - Regional risk: risk.md
      - Same-day extremes: daily.md
      - Rivers and tide gauges: rivers.md
      - Heat risk: heat.md
      - Coming from other packages: migrating.md
  - Training estimators:
      - Your own model: own-model.md
      - Training and studies: training.md
  - Methods:
      - The model: model.md
      - The general estimator: general.md
      - Margins: margins.md
      - The joint fit: joint.md
      - The daily model: daily-model.md
      - Diagnostics: diagnostics.md
      - Model card: model-card.md
      - Results: results.md
  - Reference:
      - Overview and formats: reference.md
      - Command options: api/commands.md
      - tailfield: api/tailfield.md
      - nbe: api/nbe.md
      - likelihood: api/likelihood.md
      - lrsm: api/lrsm.md
      - Glossary: glossary.md
  - Development:
      - Contributing: contributing.md
      - Architecture: architecture.md
