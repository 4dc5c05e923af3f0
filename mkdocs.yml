site_name: specrec
site_description: Measure reflectance spectra with an ordinary camera and a few lights
use_directory_urls: false  # so that the built site opens from a folder, with no server
hooks: [docs/site_hooks.py]
exclude_docs: |
  site_hooks.py
  make_pictures.py
  __pycache__/

theme:
  name: readthedocs
  highlightjs: false  # It would be fetched from the web.
  navigation_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - admonition
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences
  - toc: { permalink: true }

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - index.md
  - Jobs:
      - jobs/first-result.md
      - jobs/flat-object.md
      - jobs/daily-check.md
      - jobs/shaped-object.md
      - jobs/profile.md
      - jobs/table-v.md
  - Calibrate:
      - concepts.md
      - captures.md
      - charts.md
      - files.md
      - lighting.md
      - methods.md
      - scores.md
      - report.md
  - Measure:
      - apply.md
      - spots.md
      - compare.md
      - profiles.md
  - Plan a rig:
      - sensitivities.md
      - design.md
      - simulation.md
  - Script it:
      - commands.md
      - findings.md
      - python.md
      - results.md
      - upgrading.md
  - API reference:
      - reference/specrec.md
      - reference/specrec.estimators.md
      - reference/specrec.report.md
      - reference/specrec.simulation.md
      - reference/specrec.swarm.md
      - reference/specrec.validation.md
  - Evidence:
      - figures.md
      - swarms.md
      - validation.md
  - architecture.md
