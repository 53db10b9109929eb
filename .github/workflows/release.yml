# Builds two wheels for each platform, runs them there, and on a version tag publishes them all.
name: release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  wheel:
    name: ${{ matrix.platform.target }}, ${{ matrix.python }}
    runs-on: ${{ matrix.platform.runner }}
    strategy:
      fail-fast: false
      matrix:
        # The first gives the abi3 wheel. Free-threaded CPython cannot load that, and has its own.
        python: ["3.13", "3.14t"]
        platform:
          - { runner: ubuntu-24.04, target: x86_64-unknown-linux-gnu, policy: "2_17" }
          - { runner: ubuntu-24.04-arm, target: aarch64-unknown-linux-gnu, policy: "2_17" }
          - { runner: ubuntu-24.04, target: x86_64-unknown-linux-musl, policy: musllinux_1_2 }
          - { runner: ubuntu-24.04-arm, target: aarch64-unknown-linux-musl, policy: musllinux_1_2 }
          - { runner: macos-15-intel, target: x86_64-apple-darwin }
          - { runner: macos-15, target: aarch64-apple-darwin }
          - { runner: windows-2025, target: x86_64-pc-windows-msvc }
          - { runner: windows-11-arm, target: aarch64-pc-windows-msvc }
    defaults:
      run:
        shell: bash
    env:
      INSTALL: "-m pip install --only-binary :all: --group wheel-test dist/*.whl"
      TEST: >-
        -m pytest -p tests.without_peers tests/contract tests/distance tests/sparse
        tests/hierarchy/test_many_columns.py tests/service/test_batch.py
        tests/service/test_storage.py
      PYTHON: ${{ matrix.python }}
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
      # On Linux the build runs in a container, which has interpreters of its own.
      - uses: PyO3/maturin-action@v1
        with:
          target: ${{ matrix.platform.target }}
          manylinux: ${{ matrix.platform.policy || 'auto' }}
          args: >-
            --release --locked --out dist
            --interpreter python${{ runner.os == 'Linux' && matrix.python || '' }}
      - name: Test the wheel
        if: ${{ !endsWith(matrix.platform.target, 'musl') }}
        run: |
          python -m pip install "pip>=25.1"
          sh -c "python $INSTALL scikit-learn && python $TEST"
      # scikit-learn has no wheels for musl, so the tests that need it are skipped.
      - name: Test the wheel on musl
        if: endsWith(matrix.platform.target, 'musl')
        run: >-
          docker run --rm --volume "$PWD:/io" --workdir /io "quay.io/pypa/musllinux_1_2_$(uname -m)"
          sh -c "python$PYTHON $INSTALL && python$PYTHON $TEST"
      - uses: actions/upload-artifact@v7
        with:
          name: dist-${{ matrix.platform.target }}-${{ matrix.python }}
          path: dist

  oldest:
    needs: wheel
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - uses: actions/download-artifact@v8
        with:
          name: dist-x86_64-unknown-linux-gnu-3.13
          path: dist
      - run: python scripts/check_wheel.py dist/*.whl

  sdist:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v7
      - uses: PyO3/maturin-action@v1
        with:
          command: sdist
          args: --out dist
      - name: The tag is the version
        if: github.ref_type == 'tag'
        run: test -f "dist/fastlinkage-${GITHUB_REF_NAME#v}.tar.gz"
      - uses: actions/upload-artifact@v7
        with:
          name: dist-source
          path: dist

  publish:
    if: github.event_name == 'push'
    needs: [wheel, oldest, sdist]
    runs-on: ubuntu-24.04
    environment: pypi
    permissions:
      id-token: write
    steps:
      - uses: actions/download-artifact@v8
        with:
          pattern: dist-*
          merge-multiple: true
          path: dist
      - uses: pypa/gh-action-pypi-publish@release/v1
