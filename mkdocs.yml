site_name: spr
site_description: Statistical population reconstruction for hunted wildlife

# The built site opens from a folder and needs no network: plain file links, and no web fonts.
use_directory_urls: false
theme:
  name: material
  font: false
  palette:
    primary: blue grey
  features: [navigation.sections, navigation.tabs, navigation.footer, content.code.copy]
extra_css: [style.css]
extra:
  generator: false

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            filters: ["!^_", "^__version__$"]
            show_source: false
            show_bases: false
            inherited_members: true
            show_root_heading: true
            show_if_no_docstring: true
            separate_signature: true
            show_signature_annotations: true
            merge_init_into_class: true
            docstring_section_style: list
            # Docstrings describe related arguments together, as in "years, runs, seed".
            docstring_options:
              warn_unknown_params: false
              warn_missing_types: false

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/deer.md
      - tutorials/moose.md
      - tutorials/counts-and-totals.md
      - tutorials/next-season.md
  - Your data:
      - data/auxiliary.md
      - data/harvest.md
      - how-to/tally.md
      - data/harvest-records.md
      - data/telemetry.md
      - data/bands.md
      - data/surveys.md
      - how-to/no-marked-animals.md
      - data/reading.md
  - Each year:
      - how-to/check-files.md
      - how-to/fit.md
      - how-to/many-regions.md
      - how-to/checking.md
      - how-to/advice.md
      - how-to/yearly-update.md
      - how-to/app.md
  - Other analyses:
      - how-to/simulation.md
      - how-to/outlook.md
      - how-to/weather.md
      - data/weather.md
      - how-to/density.md
      - how-to/policy.md
      - how-to/laplace.md
  - Models:
      - models/index.md
      - models/state-space.md
      - models/without-ages.md
      - models/cohorts.md
      - models/auxiliary.md
      - models/uncertainty.md
      - models/policy.md
  - Validation:
      - validation/index.md
      - validation/state-space.md
      - validation/advice.md
      - validation/outlook.md
      - validation/field-data.md
      - validation/capabilities.md
      - validation/totals.md
      - validation/downing.md
      - validation/published-design.md
      - validation/weather.md
      - validation/density.md
      - validation/policy.md
      - validation/performance.md
  - Reference:
      - reference/study-file.md
      - reference/outputs.md
      - how-to/from-r.md
      - reference/simulation-settings.md
      - reference/policy-file.md
      - Python:
          - spr: reference/api/index.md
          - spr.reconstruction: reference/api/reconstruction.md
          - spr.checking: reference/api/checking.md
          - spr.simulation: reference/api/simulation.md
          - spr.production: reference/api/production.md
          - spr.policy: reference/api/policy.md
          - spr.tables: reference/api/tables.md
          - spr.laplace: reference/api/laplace.md
          - spr.datasets: reference/api/datasets.md
      - glossary.md
      - bibliography.md
  - Developing: developing.md
