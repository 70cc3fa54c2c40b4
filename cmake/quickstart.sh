#!/usr/bin/env bash
# Installs what is missing, builds the program, then trains on a table or a LIBSVM file and predicts it.
#
#   cmake/quickstart.sh [DATA [TRAIN_OPTION...]]     a table needs --label COLUMN; without DATA, a problem is generated
set -euo pipefail
# shellcheck source=cmake/common.sh
source "$(dirname "$0")/common.sh"

show_and_run() {
  printf '\n$ %s\n' "$*"
  "$@"
}

if (($#)) && [[ ! -r $1 ]]; then
  echo "Cannot read '$1'. Usage: $0 [DATA [TRAIN_OPTION...]]" >&2
  exit 2
fi

# shellcheck disable=SC2119 # No packages beyond the program's own.
install_program_packages
configure -DBUILD_TESTING=OFF -DDSCOVR_BUILD_BENCHMARKS=OFF
build --target dscovr_program

dscovr=$build_dir/bin/dscovr
results=$build_dir/quickstart
mkdir -p "$results"
data=${1:-$results/data.svm}
(($#)) || show_and_run "$dscovr" generate "$data"

# Status 3, stopped short of the tolerance, still leaves a model to predict with.
status=0
show_and_run "$dscovr" train "$data" "$results/model.json" "${@:2}" || status=$?
((status == 0 || status == 3)) || exit "$status"

# These options say how the file is written, so the prediction needs them too.
reading=()
while (($#)); do
  case $1 in
  --separator | --encoding | --decimal-mark | --date-order | --offsets) reading+=("$1" "$2") ;;
  --separator=* | --encoding=* | --decimal-mark=* | --date-order=* | --offsets=*) reading+=("$1") ;;
  esac
  shift
done
show_and_run "$dscovr" predict "$data" "$results/model.json" "$results/predictions.txt" "${reading[@]}"
show_and_run "$dscovr" inspect "$results/model.json"
printf '\nThe program is %s; the model and the predictions are in %s\n' "$dscovr" "$results"
exit "$status"
