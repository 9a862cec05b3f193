site_name: vjpsweep
site_dir: build/site
use_directory_urls: false # so that the site opens from the disk
strict: true
theme: { name: mkdocs, highlightjs: false }
hooks: [docs/site_hooks.py]
exclude_docs: |
  *.py
  __pycache__/
validation: { omitted_files: warn, unrecognized_links: warn, anchors: warn }
markdown_extensions:
  - toc: { slugify: !!python/name:markdown.extensions.toc.slugify_unicode "" }
plugins:
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_source: false
            show_signature_annotations: true
            heading_level: 3
            separate_signature: true
            line_length: 88
            merge_init_into_class: true
            docstring_section_style: list
            show_labels: false
            filters: ["!^_"]
nav:
  - Home: index.md
  - Guides: [describing.md, fitting.md, problems.md, comparing.md, models.md, transport.md, methods.md, clusters.md, extending.md]
  - Reference:
      [python.md, spec.md, commands.md, tracks.md, results.md, plots.md, pages.md, storage.md]
  - Background: [pmcmc-vs-abc.md, paper.md, mathematics.md, performance.md, architecture.md]
