name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    name: QGIS ${{ matrix.qgis }}
    runs-on: ubuntu-latest
    container: ${{ matrix.image }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        # Each distribution brings its own QGIS, Python and numpy.
        include:
          - { qgis: "3.22", image: "debian:bookworm" }
          - { qgis: "3.34", image: "ubuntu:24.04" }
          - { qgis: "3.40", image: "debian:trixie" }
    steps:
      - name: Install git and make
        run: apt-get update && apt-get install -y --no-install-recommends ca-certificates git make
      - uses: actions/checkout@v4
      - name: Trust the checkout, which another user owns
        run: git config --global --add safe.directory '*'
      - name: Lint
        if: matrix.qgis == '3.22'
        run: make lint
      - name: Test
        run: make test

  zip:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - run: make zip
      - uses: actions/upload-artifact@v4
        with:
          name: headroom-plugin
          path: dist/*.zip
