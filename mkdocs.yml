# `make docs` builds the manual into build/site. The site loads nothing from the network.
site_name: corra
site_description: Diagnose and tune cellular random access for meter fleets
site_dir: build/site
use_directory_urls: false  # So that the pages also open from a folder, with no web server.
strict: true

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false  # It would be loaded from a CDN.
extra_css: [site.css]

markdown_extensions:
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., flows]
          options:
            docstring_style: numpy
            heading_level: 3
            separate_signature: true
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Introduction: introduction.md
  - Tutorial: tutorial.md
  - How-to guides:
      - how-to/plan.md
      - how-to/schedule.md
      - how-to/approve.md
      - how-to/export.md
      - how-to/base-station-logs.md
      - how-to/notebook.md
  - Reference:
      - reference/commands.md
      - reference/settings.md
      - reference/inputs.md
      - reference/log-formats.md
      - reference/radios.md
      - reference/results.md
      - reference/export-formats.md
      - reference/store.md
      - reference/python.md
  - Background:
      - background/count.md
      - background/decision.md
      - background/method.md
      - background/simulator.md
      - background/measurements.md
      - background/limits.md
      - background/architecture.md
