#!/usr/bin/env bash
# Builds a wheel of the Python package that holds the libraries it needs, and tries it where there is no compiler.
#
#   cmake/wheel.sh [FOLDER]      the wheel goes there, by default to dist
#
# It is for the Python that PYTHON names, and for this machine's C library or a newer one. It leaves out MPI, whose
# library must be the cluster's own.
set -euo pipefail
# shellcheck source=cmake/common.sh
source "$(dirname "$0")/common.sh"

folder=$(realpath --canonicalize-missing "${1:-dist}")
python=${PYTHON:-python3}
scratch=$(mktemp --directory)
trap 'rm -rf "$scratch"' EXIT

install_packages g++ make cmake libfast-float-dev nlohmann-json3-dev libboost-dev libzstd-dev zlib1g-dev libbz2-dev \
  liblzma-dev libxxhash-dev python3-dev python3-venv
"$python" -m venv "$scratch/tools"
"$scratch/tools/bin/pip" install --quiet auditwheel patchelf
CMAKE_BUILD_PARALLEL_LEVEL=$jobs "$scratch/tools/bin/pip" wheel --quiet --no-deps --wheel-dir "$scratch/built" \
  --config-settings=cmake.define.CMAKE_DISABLE_FIND_PACKAGE_MPI=ON "$source_dir"
PATH=$scratch/tools/bin:$PATH auditwheel repair --wheel-dir "$scratch/repaired" "$scratch"/built/*.whl

"$python" -m venv "$scratch/user"
PATH=$scratch/user/bin pip install --quiet --only-binary=:all: "$scratch"/repaired/*.whl
(cd "$scratch" && PATH=$scratch/user/bin python "$source_dir/tests/python/try_wheel.py")

mkdir -p "$folder"
mv --verbose "$scratch"/repaired/*.whl "$folder"
