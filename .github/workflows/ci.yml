# The tests, among them the ceilings that no bound may rise above, and the linters.
name: ci

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: .ci/run

  # The same tests on the lowest versions that pyproject.toml declares, Python's among them.
  lowest:
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: sudo apt-get update && sudo apt-get install -y coinor-csdp dsdp libopenblas0-pthread
      - run: make -j2 test-lowest

  sanitise:
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: make sanitise

  # Windows has no kernels, so NumPy serves.
  windows:
    runs-on: windows-2022
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: pip install .
      - run: bellbound value chsh cglmp:3 --jobs 2
      - run: bellbound bound i3322 --level 2 --certificate i3322.cert
      - run: bellbound verify i3322.cert --kind bound --against i3322 --exact
