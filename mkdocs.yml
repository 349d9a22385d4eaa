site_name: ogive
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
nav:
  - index.md
  - Start:
      - tutorial.md
      - choosing.md
      - coming-from.md
  - Topics:
      - guide.md
      - bandwidths.md
      - kernels.md
      - domains.md
      - uncertainty.md
      - statistics.md
      - large-data.md
      - gallery.md
  - Reference:
      - api.md
      - accuracy.md
      - benchmarks.md
      - rust.md
  - Inside:
      - how-it-works.md
      - architecture.md
markdown_extensions:
  - pymdownx.superfences
  - pymdownx.highlight
validation:
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            docstring_style: numpy
            docstring_options: { warnings: false }
            extensions: [tools/reference.py]
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
