name: tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  quick:
    name: ${{ matrix.os }}, Python ${{ matrix.python }}, ${{ matrix.versions }} dependencies
    runs-on: ${{ matrix.os }}
    timeout-minutes: 40
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
        python: ["3.11", "3.14"]
        versions: [newest]
        include:
          - { os: ubuntu-latest, python: "3.11", versions: lowest }
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - name: Install the libraries for sound and windows
        if: runner.os == 'Linux'
        run: |
          sudo apt-get update -qq
          xargs sudo apt-get install -y -qq --no-install-recommends <.ci/packages.txt
      - name: Hold each dependency to its lower bound
        if: matrix.versions == 'lowest'
        run: |
          .ci/lower-bounds >"$RUNNER_TEMP/lowest.txt"
          echo "PIP_CONSTRAINT=$RUNNER_TEMP/lowest.txt" >>"$GITHUB_ENV"
      - run: python -m pip install -e ".[test]"
      # With CI set, a test would fail for lack of the public EEG, which is not in the repository.
      - run: CI='' python -m pytest --numprocesses=auto
      - run: neurofb demo --headless --out "$RUNNER_TEMP/demo"

  lint:
    runs-on: ubuntu-latest
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
      - run: python -m pip install --constraint .ci/constraints.txt -e ".[test,lint,docs]"
      - run: ruff check . && ruff format --check .
      - run: mypy
      - run: sphinx-build -q -W docs build/manual
