site_name: hydrogrid
site_description: Rainfall frequency analysis on grids
site_dir: build/manual
strict: true
use_directory_urls: false  # so that the site opens from a file
exclude_docs: "*.py\n__pycache__"
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}
hooks: [docs/navigation_hook.py, docs/reference_hook.py]

theme: {name: readthedocs, highlightjs: false, navigation_depth: 3}
extra_css: [manual.css]
markdown_extensions:
  - toc: {permalink: "#"}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            docstring_section_style: list
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            line_length: 90
