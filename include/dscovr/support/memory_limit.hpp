#pragma once

#include "dscovr/support/linkage.hpp"

namespace dscovr {

/// While it lives, reading and training keep the resident memory of the whole process within so many bytes,
/// and put on disk what does not fit. Without one, the bound is the memory that is free.
///
///     const MemoryLimit limit(512e6);
///     const Training training = train(read_libsvm("large.svm"), Logistic{}, L2{1e-6});
///
/// Throws `Error` if the process is that large already. Once a `RowVector` lies on disk, the limit handles
/// the signal SIGSEGV, and such a vector must be copied before a system call or MPI is given its address.
class MemoryLimit {
 public:
  DSCOVR_INLINE explicit MemoryLimit(double bytes);
  MemoryLimit(const MemoryLimit&) = delete;
  MemoryLimit& operator=(const MemoryLimit&) = delete;
  DSCOVR_INLINE ~MemoryLimit();

  /// Also makes any allocation fail that could pass the limit, for as long as the process lives. It suits a
  /// program that does nothing else, since reserved addresses count as well.
  DSCOVR_INLINE void enforce() const;

  /// What is left for the process's private data, and the part for the arrays on disk.
  [[nodiscard]] double private_bytes() const { return private_bytes_; }
  [[nodiscard]] double mapped_bytes() const { return mapped_bytes_; }

 private:
  double private_bytes_ = 0;
  double mapped_bytes_ = 0;
};

}  // namespace dscovr

#ifndef DSCOVR_PRECOMPILED
#include "dscovr/support/memory_limit_impl.hpp"
#endif
