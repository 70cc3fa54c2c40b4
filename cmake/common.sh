# shellcheck shell=bash
# Shared by quickstart.sh, test.sh and the scripts in .ci.

source_dir=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
build_dir=${DSCOVR_BUILD_DIR:-$source_dir/build}
jobs=${DSCOVR_JOBS:-$(nproc)}
arrow_option=()

# Installs those of the named Debian packages that are missing.
install_packages() {
  if ! command -v apt-get >/dev/null; then
    echo "No apt-get here, so assuming that these are installed: $*" >&2
    return
  fi
  local package missing=() as_root=()
  for package; do
    [[ $(dpkg-query --show --showformat='${db:Status-Status}' "$package" 2>/dev/null) == installed* ]] ||
      missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  ((EUID == 0)) || as_root=(sudo)
  echo "Installing ${missing[*]}"
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends "${missing[@]}"
}

install_program_packages() {
  install_packages g++ make cmake libeigen3-dev libcli11-dev libfast-float-dev nlohmann-json3-dev \
    libzstd-dev zlib1g-dev libbz2-dev liblzma-dev libboost-mpi-dev \
    libboost-serialization1.74-dev libopenmpi-dev openmpi-bin libxxhash-dev python3 python3-pip "$@"
  install_arrow
}

# Debian has no Apache Arrow, so its libraries come from its makers' wheel. CMake prefers an installed Arrow.
install_arrow() {
  local target=$build_dir/arrow
  [[ -d $target/pyarrow ]] ||
    PATH=/usr/bin:$PATH python3 -m pip install --quiet --disable-pip-version-check --root-user-action=ignore \
      --only-binary=:all: --no-deps --target "$target" pyarrow ||
    echo "Could not download pyarrow. Unless Apache Arrow is installed, the program will read no tables." >&2
  [[ ! -d $target/pyarrow ]] || arrow_option=("-DDSCOVR_PYARROW_DIR=$target/pyarrow")
}

install_test_packages() {
  install_program_packages catch2 git python3 python3-dev python3-venv liblinear-tools bzip2 xz-utils zstd "$@"
}

configure() { cmake -S "$source_dir" -B "$build_dir" "${arrow_option[@]}" "$@"; }
build() { cmake --build "$build_dir" --parallel "$jobs" "$@"; }
run_tests() { ctest --test-dir "$build_dir" --parallel "$jobs" --output-on-failure --no-tests=error "$@"; }
