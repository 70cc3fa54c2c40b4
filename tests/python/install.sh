#!/usr/bin/env bash
# Installs the package into an environment of its own. It goes by way of a source archive, which must thus be whole.
#
#   install.sh PYTHON ENVIRONMENT
set -euo pipefail
checkout=$(cd "$(dirname "$0")/../.." && pwd)

"$1" -m venv "$2"
cd "$2"
bin/pip install --quiet build
bin/pip uninstall --quiet --yes dscovr
rm -rf archive
bin/python -m build --sdist --outdir archive "$checkout"
archives=(archive/*.tar.gz)
bin/pip install --quiet "${archives[0]}[test]"
