site_name: Avartan
site_description: Beat, downbeat and tala tracking for Indian art music
site_dir: site
# Pages then open from disk too, with no server.
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/hooks.py]
watch: [checkpoints/README.md, src]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # no requests to other hosts
  features: [content.code.copy, navigation.sections, navigation.footer]
  palette: {primary: brown}

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: google
            heading_level: 3
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - index.md
  - install.md
  - Tutorials:
      - tutorials/track-a-concert.md
      - tutorials/your-own-network.md
      - tutorials/your-own-corpus.md
  - How to:
      - how-to/track.md
      - how-to/workbench.md
      - how-to/correct.md
      - how-to/evaluate.md
      - how-to/train.md
      - how-to/networks.md
      - how-to/unannotated.md
      - how-to/scale.md
      - how-to/synthesise.md
      - how-to/dhrupad.md
      - how-to/reproduce.md
  - Background:
      - background/talas.md
      - background/tracking.md
      - background/papers.md
  - results.md
  - model-card.md
  - Reference:
      - reference/formats.md
      - reference/corpora.md
      - reference/limits.md
      - reference/configuration.md
      - reference/compatibility.md
      - reference/architecture.md
  - API:
      - reference/api/avartan.md
      - reference/api/training.md
      - reference/api/extending.md
  - glossary.md
