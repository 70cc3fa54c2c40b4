#pragma once

#ifdef __linux__
#include <sys/xattr.h>
#endif

#include <boost/crc.hpp>
#include <cerrno>
#include <filesystem>
#include <functional>
#include <string>
#include <utility>

#include "dscovr/io/output_checks.hpp"
#include "dscovr/io/text_writer.hpp"
#include "overwrite.hpp"
#include "text.hpp"

namespace dscovr::cli {

/// An output whose contents cannot show who wrote it: predictions look like a file of labels or weights, and
/// generated rows like any others. An extended attribute marks it as ours, so that the next run may replace
/// it.
class MarkedOutput {
 public:
  /// What the contents of the old file say.
  enum class Likeness {
    none,    ///< It is not of this kind.
    data,    ///< It is of this kind, as most users' data is.
    output,  ///< It is of this kind, and likely to be ours. That must do where the file system keeps no
             ///< marks.
  };
  using Judge = std::function<Likeness()>;

  /// `kind` names the contents in messages and in the mark.
  MarkedOutput(std::string path, std::string kind, bool force, const Judge& likeness)
      : path_(std::move(path)), kind_(std::move(kind)), out_(path_) {
    if (force || !would_replace_contents(path_) || is_marked()) return;
    const Likeness old = likeness();
    if (old == Likeness::none) refuse_to_replace(path_, kind_);
    must_repeat_ = old == Likeness::data || keeps_marks();
  }

  [[nodiscard]] TextWriter& out() { return out_; }

  void commit() {
    if (must_repeat_ && !out_.repeats_old_contents()) refuse_to_replace(path_, kind_);
    out_.commit();
    if (would_replace_contents(path_)) mark();
  }

 private:
  /// It includes the size and a checksum, since the attribute outlives an edit of the file.
  [[nodiscard]] std::string expected_mark() const {
    const std::string head = head_of(path_);
    boost::crc_32_type crc;
    crc.process_bytes(head.data(), head.size());
    return text(kind_, " ", std::filesystem::file_size(path_), " ", crc.checksum());
  }

#ifdef __linux__
  static constexpr const char* attribute_name = "user.dscovr.output";

  [[nodiscard]] bool is_marked() const {
    const std::string expected = expected_mark();
    std::string found(expected.size(), '\0');
    return ::getxattr(path_.c_str(), attribute_name, found.data(), found.size()) > 0 && found == expected;
  }

  /// Replacing an attribute that is not there changes nothing, and the error tells whether there could be
  /// one.
  [[nodiscard]] bool keeps_marks() const {
    return ::setxattr(path_.c_str(), "user.dscovr.absent", "", 0, XATTR_REPLACE) != 0 && errno == ENODATA;
  }

  /// The output is in place by now, so a failure is no error.
  void mark() const {
    const std::string value = expected_mark();
    ::setxattr(path_.c_str(), attribute_name, value.data(), value.size(), 0);
  }
#else
  static bool is_marked() { return false; }
  static bool keeps_marks() { return false; }
  static void mark() {}
#endif

  std::string path_;
  std::string kind_;
  TextWriter out_;
  bool must_repeat_ = false;  // The old file may be the user's, so only the same bytes may replace it.
};

}  // namespace dscovr::cli
