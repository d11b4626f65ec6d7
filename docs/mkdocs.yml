site_name: crossflow
docs_dir: . # mkdocs_hooks.py gathers the pages from here and from the top level.
site_dir: ../build/site
hooks: [mkdocs_hooks.py]
use_directory_urls: false
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]

markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [..]
          options:
            filters: ["!^_"]
            force_inspection: true
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Start: README.md
  - docs/tutorial.md
  - docs/recipes.md
  - docs/model.md
  - Running a study:
      - docs/studies.md
      - docs/precision.md
      - docs/sweeps.md
      - docs/clusters.md
      - docs/checkpoints.md
      - docs/own-measurements.md
      - config/README.md
  - Reading its results:
      - docs/results.md
      - docs/figures.md
      - docs/validation.md
  - Experiments:
      - docs/experiments/chevron.md
      - docs/experiments/torus.md
      - docs/experiments/cylinder.md
      - docs/experiments/jamming.md
      - docs/experiments/noise.md
      - docs/experiments/wake.md
      - docs/experiments/exact-wake.md
      - docs/experiments/escape.md
      - docs/experiments/global-mode.md
      - docs/experiments/crowd.md
      - docs/experiments/wake-length.md
      - docs/experiments/mean-field.md
  - Reference:
      - docs/keys.md
      - docs/tables.md
      - docs/api.md
      - docs/lattices.md
      - docs/theory.md
      - docs/movies.md
      - docs/reference.md
      - docs/performance.md
  - Development:
      - CONTRIBUTING.md
      - docs/architecture.md
