# The same dependencies as pyproject.toml; a test keeps the two in step.
name: manyserver
channels:
  - conda-forge
  - bioconda
dependencies:
  - python>=3.11
  - filelock>=3.16
  - ipykernel>=6.29
  - jinja2>=3.1
  - jupyter>=1.1
  - latex2mathml>=3.77
  - lazy-loader>=0.4
  - matplotlib>=3.9
  - nbconvert>=7.16
  - numba>=0.61
  - numpy>=2.0
  - pandas>=3.1
  - papermill>=2.6
  - pillow>=10
  - pyarrow>=18
  - pydantic>=2.9
  - python-calamine>=0.3
  - python-dateutil>=2.9
  - pyyaml>=6.0
  - scipy>=1.15
  - snakemake>=9.0
  - xlsxwriter>=3.2
  - pip
  - pip:
      - --editable .
