site_name: ogive
theme:
  name: material
  font: false
  features: [content.code.copy]
nav:
  - index.md
  - guide.md
  - bandwidths.md
  - kernels.md
  - statistics.md
  - large-data.md
  - gallery.md
  - api.md
  - accuracy.md
  - benchmarks.md
  - rust.md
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
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
