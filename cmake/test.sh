#!/usr/bin/env bash
# Installs what is missing, builds the program, the examples, the tests and the Python package, and runs them.
#
#   cmake/test.sh [CMAKE_OPTION...]
#
# Tests on public data sets run when DSCOVR_DATA names the folder that holds them.
# shellcheck disable=SC2119 # The options are for configure alone.
set -euo pipefail
# shellcheck source=cmake/common.sh
source "$(dirname "$0")/common.sh"

# The tests run in other folders than this one.
[[ -z ${DSCOVR_DATA:-} ]] || DSCOVR_DATA=$(realpath "$DSCOVR_DATA")

install_test_packages
configure -DBUILD_TESTING=ON -DDSCOVR_TEST_PYTHON=ON "$@"
build
run_tests
