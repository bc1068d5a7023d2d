site_name: agegap
site_description: HIV among individuals with ages, sexes and partnerships, beside its age-structured PDE
strict: true
use_directory_urls: false
exclude_docs: hooks/
watch: [notebooks]

validation:
  anchors: warn
  unrecognized_links: warn

theme:
  name: material
  font: false # the site fetches nothing from elsewhere
  palette: { primary: teal, accent: deep orange }
  features: [content.code.copy, navigation.footer, navigation.tabs, search.highlight]
extra:
  generator: false
extra_css: [manual.css]
extra_javascript: [search.js]

hooks:
  - docs/hooks/notebooks.py
  - docs/hooks/navigation.py
  - docs/hooks/links.py
  - docs/hooks/docstrings.py
  - docs/hooks/equations.py
  - docs/hooks/search.py

plugins:
  - search:
      pipeline: [stopWordFilter, trimmer]
      separator: '[\s\-/.,:=()\[\]]+' # so that each part of a dotted key is found
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            preload_modules: [abm, agegap_core, comparison, pde]
            docstring_options: { warn_missing_types: false }
            docstring_section_style: list
            extensions: [docs/hooks/docstrings.py:Examples]
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            line_length: 80
            show_bases: false
            show_if_no_docstring: true
            show_overloads: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

markdown_extensions:
  - md_in_html
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } } # as GitHub does

# "notebooks/*" stands for every notebook. A page that is not listed appears under "More".
nav:
  - Home: index.md
  - Tutorials:
      - first-steps.md
      - notebooks/README.md
      - notebooks/*
      - dashboard.md
  - Guides:
      - Build a model:
          - traits.md
          - roles.md
          - hiv.md
      - Study partnerships:
          - partnerships.md
          - networks.md
      - Use your own data:
          - your-country.md
          - fitting.md
      - Compare policies:
          - studies.md
          - sweeps.md
      - results.md
  - Methods:
      - model.md
      - agents.md
      - continuum.md
      - verdicts.md
      - evidence.md
      - performance.md
  - Case studies:
      - zambia-national.md
      - Published models:
          - reproduce.md
          - models/leclerc-garenne.md
          - models/dalbis.md
          - models/medlock-galvani.md
          - models/cohort-waves.md
          - models/li-brauer.md
          - models/concurrency.md
  - Reference:
      - glossary.md
      - commands.md
      - scenario.md
      - data-files.md
      - api.md
  - Contributing:
      - contributing.md
      - architecture.md
