site_name: spectralfp
site_description: How rods, fibres and discs orient in a flow with noise
site_dir: build/site
exclude_docs: "*.py"
use_directory_urls: false  # so that a picture has the same address as in a clone
strict: true

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the site asks nothing of other hosts
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

nav:
  - Getting started:
      - Overview: index.md
      - installing.md
      - Tutorial: tutorial.md
  - Worked paths:
      - relaxation.md
      - beamline.md
      - fibres.md
      - maps.md
  - The problem:
      - conventions.md
      - terms.md
      - flow-tables.md
      - table-format.md
  - The answers:
      - observables.md
      - figures.md
      - sweeps.md
      - pathlines.md
      - scattering.md
      - fitting.md
      - long-runs.md
  - Reference:
      - command-line.md
      - api.md
      - file-format.md
      - problems.md
  - Behind the numbers:
      - methods.md
      - accuracy.md
      - sharp-states.md
      - performance.md
      - core.md
      - paper.md
  - Working on it:
      - architecture.md
      - contributing.md
