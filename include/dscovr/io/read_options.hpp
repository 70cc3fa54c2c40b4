#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <limits>
#include <string>
#include <vector>

#include "dscovr/data/storage.hpp"
#include "dscovr/loss/label_domain.hpp"
#include "dscovr/support/usable_cpus.hpp"

namespace dscovr {

/// The type in which the values of a data file are held.
enum class Precision {
  /// Each value is rounded to a float. One that no normal float can hold (1e160, 1e-200) is kept as it
  /// is, and the matrix then holds doubles. Certificates allow for the rounding, and a solve that it would
  /// hold back reads the files again.
  float32,
  float64
};

/// How `read_libsvm` and `stream_libsvm` read.
struct ReadOptions {
  Precision precision = Precision::float32;

  /// At most this many threads parse; at least 1. The result does not depend on it.
  std::size_t threads = detail::usable_cpus();

  /// Reads only the `part`-th of `parts` runs of whole lines of about equal size, which in order make up
  /// the input. A part may be empty, so the caller must notice if all are. If any file is a pipe, part 0
  /// reads everything.
  std::size_t part = 0;
  std::size_t parts = 1;  ///< See `part`.

  /// Lets the readers of all parts number their columns alike. It is given the ascending indices that
  /// occur in this part, and returns an ascending superset, which becomes `Dataset::indices`.
  /// `read_libsvm` calls it once, on the calling thread, when parsing has succeeded.
  std::function<std::vector<std::uint64_t>(std::vector<std::uint64_t>)> agree_on_indices = nullptr;

  /// Accepts rows that begin with an entry, as data to predict may. Their label is NaN.
  bool allow_missing_labels = false;

  /// Under `float32`, lines near a value larger than this are not rounded, and so may make the matrix hold
  /// doubles. It is for pipes, which cannot be read again.
  double largest_rounded = std::numeric_limits<double>::infinity();

  /// Stores large data of which nearly half or more is not 0 as dense rows, on which most methods are faster.
  /// The matrix then counts the zeros as entries, and so does a checkpoint, which must be resumed with the
  /// same setting.
  bool fill_dense = false;

  /// Refuses a negative label, with its file and line.
  bool labels_are_counts = false;

  /// The encoding of the files that have no byte-order mark, by one of iconv's names, such as "UTF-16LE" or
  /// "CP1252". Without it, they are taken for UTF-8.
  std::string encoding{};

  /// Refuses any label outside it, with its file and line. `LossTraits::label_domain` gives that of a loss.
  LabelDomain label_domain = LabelDomain::real;

  /// Rows that do not fit in memory go to disk. `stream_libsvm` has no use for this.
  StorageOptions storage{};

  /// Accepts lists of labels such as `2,3,11`, which give the data `Dataset::label_sets`. Beside those, a
  /// line that begins with a space and an entry has none.
  bool allow_label_sets = false;
};

namespace detail {
inline LabelDomain label_domain_of(const ReadOptions& options) {
  return std::max(options.label_domain,
                  options.labels_are_counts ? LabelDomain::non_negative : LabelDomain::real);
}
}  // namespace detail

}  // namespace dscovr
