#pragma once

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <charconv>
#include <cstddef>
#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <optional>
#include <random>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>

#include "dscovr/support/disk_file.hpp"
#include "dscovr/support/error.hpp"

namespace dscovr::detail {

/// The descriptor that a path such as /dev/fd/1 stands for.
inline std::optional<int> descriptor_named_by(const std::filesystem::path& path) {
  std::error_code ignored;
  if (!std::filesystem::equivalent(path.parent_path(), "/dev/fd", ignored)) return std::nullopt;
  const std::string name = path.filename().string();
  int descriptor = 0;
  const auto [end, error] = std::from_chars(name.data(), name.data() + name.size(), descriptor);
  if (error != std::errc{} || end != name.data() + name.size()) return std::nullopt;
  return descriptor;
}

/// Follows symbolic links, dangling ones too, up to the file that a write would change.
inline std::filesystem::path final_link_target(std::filesystem::path path) {
  constexpr int max_links = 40;
  for (int link = 0; link < max_links && !descriptor_named_by(path); ++link) {
    std::error_code not_a_link;
    const std::filesystem::path next = std::filesystem::read_symlink(path, not_a_link);
    if (not_a_link) break;
    path = path.parent_path() / next;
  }
  return path;
}

/// Whether the path leads to the file that the descriptor has open.
inline bool is_open_as(const std::filesystem::path& path, int descriptor) {
  struct stat named {};
  struct stat opened {};
  return ::stat(path.c_str(), &named) == 0 && ::fstat(descriptor, &opened) == 0 &&
         named.st_dev == opened.st_dev && named.st_ino == opened.st_ino;
}

/// Whether the file is mounted on its own, as containers do. It is false where the system cannot tell.
inline bool is_mount_point([[maybe_unused]] const std::filesystem::path& path) {
#ifdef STATX_ATTR_MOUNT_ROOT
  struct statx status {};
  return ::statx(AT_FDCWD, path.c_str(), 0, 0, &status) == 0 &&
         (status.stx_attributes & STATX_ATTR_MOUNT_ROOT) != 0;
#else
  return false;
#endif
}

/// Opens a file without a name in the folder for temporary files, or else in memory.
inline int open_scratch_file() {
  const char* const folder = std::getenv("TMPDIR");
  int descriptor = open_nameless_file(folder != nullptr ? folder : "/tmp");
#ifdef MFD_CLOEXEC
  if (descriptor < 0) descriptor = ::memfd_create("dscovr", MFD_CLOEXEC);
#endif
  return descriptor;
}

/// Writes a file so that its path holds either the old contents or all of the new ones, whatever fails.
///
/// The bytes go to a temporary file in the same folder, which `commit` syncs and renames. Without a commit
/// nothing is left behind. Devices, pipes and open descriptors such as /dev/stdout cannot be replaced, and
/// are written directly.
///
/// No rename can replace a file that is mounted on its own, or whose folder is read-only, and mounts of
/// object stores have no rename at all. There `commit` reserves the space and copies the bytes over the old
/// ones, so only a kill during that copy can damage the file.
class AtomicFile {
 public:
  /// A new file gets these `permissions`, less the umask.
  explicit AtomicFile(const std::filesystem::path& path, mode_t permissions = 0666)
      : name_(path.string()), target_(final_link_target(path)) {
    require(!path.empty(), "cannot write to an empty path");
    struct stat old {};
    const bool exists = ::stat(target_.c_str(), &old) == 0;
    check(exists || errno == ENOENT);
    if (const std::optional<int> open_already = descriptor_named_by(target_)) {
      descriptor_ = ::fcntl(*open_already, F_DUPFD_CLOEXEC, 0);
    } else if (exists && !S_ISREG(old.st_mode)) {
      descriptor_ = ::open(target_.c_str(), O_WRONLY | O_CLOEXEC);
    } else {
      // A rename would ignore write protection. The old file may be removed at any moment.
      check(!exists || ::access(target_.c_str(), W_OK) == 0 || errno == ENOENT);
      open_temporary(permissions);
      if (exists && descriptor_ >= 0) copy_permissions(old);
      if (exists && descriptor_ < 0 && forbids_replacing(errno)) {
        descriptor_ = open_scratch_file();
        in_place_ = true;
      }
    }
    check(descriptor_ >= 0);
  }

  AtomicFile(const AtomicFile&) = delete;
  AtomicFile& operator=(const AtomicFile&) = delete;

  ~AtomicFile() {
    if (descriptor_ >= 0) ::close(descriptor_);
    if (staged_ >= 0) ::close(staged_);
    if (temporary_exists_) ::unlink(temporary_.c_str());
    if (target_is_partial_) ::unlink(target_.c_str());
  }

  /// Unbuffered, so pass large pieces.
  void write(std::string_view bytes) {
    while (!bytes.empty()) {
      const ssize_t written = ::write(descriptor_, bytes.data(), bytes.size());
      if (written < 0 && errno == EINTR) continue;
      check(written > 0);
      bytes.remove_prefix(static_cast<std::size_t>(written));
    }
#ifdef SYNC_FILE_RANGE_WRITE
    // Starts the disk now, which leaves little for commit to wait for.
    if (!temporary_.empty() && !in_place_) ::sync_file_range(descriptor_, 0, 0, SYNC_FILE_RANGE_WRITE);
#endif
  }

  /// Whether the old file holds exactly what has been written.
  [[nodiscard]] bool repeats_old_contents() const {
    std::ifstream old(target_, std::ios::binary);
    std::string written(piece_bytes, '\0');
    std::string held(piece_bytes, '\0');
    for (off_t done = 0; !temporary_.empty() && old;) {
      const ssize_t got = ::pread(descriptor_, written.data(), written.size(), done);
      if (got <= 0) return got == 0 && old.peek() == std::ifstream::traits_type::eof();
      if (!old.read(held.data(), got) || !std::equal(held.data(), held.data() + got, written.data())) break;
      done += got;
    }
    return false;
  }

  /// Puts what was written in place of the old file.
  void commit() {
    if (!temporary_.empty() && (in_place_ || !rename_over_target())) copy_over_target();
    check(::close(std::exchange(descriptor_, -1)) == 0);
    target_is_partial_ = false;
  }

 private:
  static constexpr std::size_t piece_bytes = std::size_t{1} << 20;

  static bool is_unsupported(int cause) { return cause == ENOSYS || cause == EOPNOTSUPP || cause == EINVAL; }

  /// Whether an error leaves open that the file itself can be written.
  static bool forbids_replacing(int cause) {
    return cause == EBUSY || cause == EXDEV || cause == EROFS || cause == EACCES || cause == EPERM ||
           is_unsupported(cause);
  }

  void sync() const { check(::fsync(descriptor_) == 0 || is_unsupported(errno)); }

  bool rename_over_target() {
    sync();
    if ((!temporary_exists_ && !name_temporary()) || std::rename(temporary_.c_str(), target_.c_str()) != 0) {
      check(forbids_replacing(errno));
      return false;
    }
    temporary_exists_ = false;
    sync_folder();
    return true;
  }

  void copy_over_target() {
    std::string piece(piece_bytes, '\0');
    in_place_ = true;
    staged_ = std::exchange(descriptor_, ::open(target_.c_str(), O_WRONLY | O_CLOEXEC));
    if (descriptor_ < 0 && errno == ENOENT) {
      descriptor_ = ::open(target_.c_str(), O_CREAT | O_EXCL | O_WRONLY | O_CLOEXEC, 0666);
      target_is_partial_ = descriptor_ >= 0;
    }
    check(descriptor_ >= 0);
    const off_t size = ::lseek(staged_, 0, SEEK_END);
    check(size >= 0);
    reserve(size);
    for (off_t done = 0; done < size;) {
      const ssize_t got = ::pread(staged_, piece.data(), piece.size(), done);
      check(got > 0);
      write({piece.data(), static_cast<std::size_t>(got)});
      done += got;
    }
    if (::lseek(descriptor_, 0, SEEK_END) != size) check(::ftruncate(descriptor_, size) == 0);
    sync();
  }

  /// Finds a full disk while the old contents are still whole. Not every file system can.
  void reserve(off_t size) const {
    struct stat old {};
    check(::fstat(descriptor_, &old) == 0);
#ifdef F_PREALLOCATE
    fstore_t more{F_ALLOCATEALL, F_PEOFPOSMODE, 0, size - old.st_size, 0};
    const int cause = size > old.st_size && ::fcntl(descriptor_, F_PREALLOCATE, &more) != 0 ? errno : 0;
#else
    const int cause = ::posix_fallocate(descriptor_, 0, size);
#endif
    if (cause != ENOSPC && cause != EDQUOT && cause != EFBIG) return;
    check(::ftruncate(descriptor_, old.st_size) == 0);
    errno = cause;
    check(false);
  }

  void check(bool succeeded) const {
    const int cause = errno;
    if (!succeeded) fail("cannot write ", name_, ": ", std::generic_category().message(cause));
  }

  [[nodiscard]] std::filesystem::path folder() const {
    return target_.has_parent_path() ? target_.parent_path() : ".";
  }

  void open_temporary(mode_t permissions) {
    std::random_device random;
    temporary_ = folder() / text(".dscovr-", random(), "-", random(), ".tmp");
#ifdef O_TMPFILE
    // A file without a name vanishes even if the process is killed. Naming it later needs /proc.
    if (::access("/proc/self/fd", X_OK) == 0) {
      descriptor_ = ::open(folder().c_str(), O_TMPFILE | O_RDWR | O_CLOEXEC, permissions);
      if (descriptor_ >= 0) return;
    }
#endif
    descriptor_ = ::open(temporary_.c_str(), O_CREAT | O_EXCL | O_RDWR | O_CLOEXEC, permissions);
    temporary_exists_ = descriptor_ >= 0;
  }

  bool name_temporary() {
    const std::string unnamed = "/proc/self/fd/" + std::to_string(descriptor_);
    temporary_exists_ =
        ::linkat(AT_FDCWD, unnamed.c_str(), AT_FDCWD, temporary_.c_str(), AT_SYMLINK_FOLLOW) == 0;
    return temporary_exists_;
  }

  // As far as allowed: only root may give a file away, and some file systems have no permissions.
  void copy_permissions(const struct stat& old) const {
    [[maybe_unused]] const int group_result = ::fchown(descriptor_, static_cast<uid_t>(-1), old.st_gid);
    [[maybe_unused]] const int owner_result = ::fchown(descriptor_, old.st_uid, static_cast<gid_t>(-1));
    ::fchmod(descriptor_, old.st_mode & 0777U);
  }

  // Makes the rename survive a power cut. The new file is in place by now, so a failure is no error.
  void sync_folder() const {
    const int descriptor = ::open(folder().c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (descriptor < 0) return;
    ::fsync(descriptor);
    ::close(descriptor);
  }

  std::string name_;
  std::filesystem::path target_;
  std::filesystem::path temporary_;  // Empty when writing directly.
  bool temporary_exists_ = false;
  bool in_place_ = false;
  bool target_is_partial_ = false;  // This made the target, and has not finished it.
  int descriptor_ = -1;
  int staged_ = -1;  // The temporary file, once `descriptor_` is the target's.
};

/// Throws now what writing to `path` would throw after a long computation. Changes nothing.
inline void check_writable(const std::filesystem::path& path) {
  std::error_code ignored;
  if (std::filesystem::is_fifo(path, ignored)) {
    // Opening a pipe would wait for its reader, and closing it would end that reader's input.
    require(::access(path.c_str(), W_OK) == 0, "cannot write ", path.string(), ": Permission denied");
    return;
  }
  const AtomicFile trial(path);
}

}  // namespace dscovr::detail
