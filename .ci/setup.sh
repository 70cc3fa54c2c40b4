# shellcheck shell=bash
# How the scripts in this folder begin, at the top of the repository.

# shellcheck source=cmake/common.sh
source cmake/common.sh

if [[ -z ${DSCOVR_DATA:-} && -d ../shared/data ]]; then
  DSCOVR_DATA=$(realpath ../shared/data)
  export DSCOVR_DATA
fi
