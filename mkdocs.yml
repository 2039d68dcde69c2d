site_name: envcompress
site_description: Polyconvex envelopes of isotropic energies, compressed into material laws
use_directory_urls: false  # So that the site opens from a folder, with no server.

theme:
  name: material
  font: false
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default, primary: blue grey}
    - {media: "(prefers-color-scheme: dark)", scheme: slate, primary: blue grey}
  features: [navigation.sections, navigation.footer, content.code.copy]
extra_css: [tables.css]

nav:
  - Start: index.md
  - Tutorials:
      - A sheet that wrinkles: membranes.md
      - A material that softens: tutorial.md
      - From test data to a law: test-data.md
      - Reproduce the paper: paper.md
      - Worked examples: examples.md
  - How to make a law:
      - Check a material: check.md
      - Read an input deck: decks.md
      - Fit test data: fitting.md
      - Bring your own energy: your-own-energy.md
      - Train a law: training.md
      - Resume and sweep: runs.md
      - Bound the relaxed energy: laminates.md
  - How to use a law:
      - Python: materials.md
      - CalculiX: calculix.md
      - Abaqus: abaqus.md
      - MFront: mfront.md
      - FElupe: felupe.md
      - FEniCSx: fenicsx.md
      - scikit-fem and torch-fem: python-solvers.md
      - C and C++: c.md
  - Reference:
      - Glossary: glossary.md
      - Results: results.md
      - Catalogue: energies.md
      - Envelopes: envelopes.md
      - Tables: tables.md
      - Reports: reports.md
      - Model file: model-file.md
      - "API: envcompress": api/envcompress.md
      - "API: energies": api/energies.md
      - "API: tables": api/tables.md
      - "API: solvers and exports": api/solvers.md
  - Theory:
      - Theory and notation: theory.md
      - Architecture: architecture.md

validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_section_style: list
            extensions: [scripts/docstring_examples.py]
            filters: ["!^_", "^__call__$"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false
