name: test

on: [push, pull_request]

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        node: [20, 24]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: ${{ matrix.node }}
          cache: npm
      - run: npm ci
      - run: npm run lint && npm run format:check && npm run typecheck
        if: runner.os == 'Linux'
      - run: npm test
        if: runner.os != 'Windows'
      # Windows has no native backend.
      - run: npx vitest run test/nest test/plan test/wasm test/jit test/backends/known-answers test/backends/random- -t "^(?!.*on native)"
        if: runner.os == 'Windows'
      - run: npm run examples
