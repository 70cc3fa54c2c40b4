#include "dscovr/io/streams/atomic_file.hpp"

#include <sys/resource.h>

#include <csignal>

#include "catch.hpp"
#include "dscovr/io/streams/text_writer.hpp"
#include "io/scratch_folder.hpp"

namespace dscovr::atomic_file_test {

namespace fs = std::filesystem;
using Catch::Contains;
using testing::ScratchFolder;

/// Makes writes past a size fail, as on a full disk.
class FileSizeLimit {
 public:
  explicit FileSizeLimit(rlim_t bytes) : handler_(std::signal(SIGXFSZ, SIG_IGN)) {
    ::getrlimit(RLIMIT_FSIZE, &before_);
    const rlimit lowered{bytes, before_.rlim_max};
    ::setrlimit(RLIMIT_FSIZE, &lowered);
  }
  ~FileSizeLimit() {
    ::setrlimit(RLIMIT_FSIZE, &before_);
    std::signal(SIGXFSZ, handler_);
  }

 private:
  void (*handler_)(int);
  rlimit before_{};
};

TEST_CASE("An atomic file shows the old contents until it is committed") {
  const ScratchFolder folder;
  folder.write("file", "old");
  const bool commits = GENERATE(false, true);
  {
    detail::AtomicFile file(folder / "file");
    file.write("new");
    CHECK(folder.read("file") == "old");
    if (commits) file.commit();
  }
  CHECK(folder.read("file") == (commits ? "new" : "old"));
  CHECK(folder.entries() == 1);
}

TEST_CASE("A write that runs out of space leaves the old file whole") {
  const ScratchFolder folder;
  folder.write("file", "old");
  const auto write_too_much = [&] {
    const FileSizeLimit limit(1000);
    detail::write_file_atomically(folder / "file", std::string(5000, 'x'));
  };
  CHECK_THROWS_WITH(write_too_much(), Contains("cannot write") && Contains("too large"));
  CHECK(folder.read("file") == "old");
  CHECK(folder.entries() == 1);
}

TEST_CASE("Replacing a file keeps its links and permissions") {
  const ScratchFolder folder;
  fs::create_symlink("file", folder / "link");
  detail::write_file_atomically(folder / "link", "through a dangling link");
  CHECK(folder.read("file") == "through a dangling link");

  const fs::perms permissions = fs::perms::owner_all | fs::perms::group_read;
  fs::permissions(folder / "file", permissions);
  detail::write_file_atomically(folder / "link", "new");
  CHECK(fs::is_symlink(folder / "link"));
  CHECK(folder.read("file") == "new");
  CHECK(fs::status(folder / "file").permissions() == permissions);
}

TEST_CASE("A pipe is written through and not replaced") {
  const ScratchFolder folder;
  REQUIRE(::mkfifo((folder / "pipe").c_str(), 0600) == 0);
  detail::check_writable(folder / "pipe");  // Must not wait for a reader.
  const int reader = ::open((folder / "pipe").c_str(), O_RDONLY | O_NONBLOCK);
  detail::write_file_atomically(folder / "pipe", "sent");
  std::string received(4, ' ');
  CHECK(::read(reader, received.data(), received.size()) == 4);
  ::close(reader);
  CHECK(received == "sent");
  CHECK(fs::is_fifo(folder / "pipe"));
}

TEST_CASE("An open descriptor is written at its own position") {
  const ScratchFolder folder;
  folder.write("log", "first ");
  const int descriptor = ::open((folder / "log").c_str(), O_WRONLY | O_APPEND);
  detail::write_file_atomically(detail::text("/dev/fd/", descriptor), "second");
  ::close(descriptor);
  CHECK(folder.read("log") == "first second");
}

TEST_CASE("An unwritable path is found out beforehand and nothing changes") {
  const ScratchFolder folder;
  CHECK_THROWS_WITH(detail::check_writable(folder / "absent/file"), Contains("No such file"));
  CHECK_THROWS_WITH(detail::check_writable(folder / "absent/"), Contains("No such file"));
  CHECK_THROWS_WITH(detail::check_writable(folder / "."), Contains("Is a directory"));
  CHECK_THROWS_WITH(detail::check_writable(folder / std::string(300, 'n')), Contains("too long"));
  CHECK_THROWS_WITH(detail::check_writable(""), Contains("empty path"));
  detail::check_writable(folder / std::string(255, 'n'));
  CHECK(folder.entries() == 0);

  fs::create_symlink("loop", folder / "loop");
  CHECK_THROWS_WITH(detail::check_writable(folder / "loop"), Contains("symbolic links"));
}

}  // namespace dscovr::atomic_file_test
