#include <filesystem>

#include "catch.hpp"
#include "dscovr/support/out_of_memory.hpp"
#include "io/scratch_folder.hpp"

namespace dscovr::memory_test {

TEST_CASE("The available memory is the least that the machine and the control groups leave") {
  const testing::ScratchFolder root;
  for (const char* folder : {"proc/self", "sys/fs/cgroup/job/step", "sys/fs/cgroup/memory"})
    std::filesystem::create_directories(root / folder);
  const auto available = [&] { return detail::available_memory(root / "."); };
  root.write("proc/meminfo", "MemTotal: 9000 kB\nMemAvailable:    1000 kB\nSwapFree: 0 kB\n");
  CHECK(available() == 1'024'000);

  root.write("proc/self/cgroup", "0::/job/step\n");
  root.write("sys/fs/cgroup/job/step/memory.max", "max\n");
  root.write("sys/fs/cgroup/job/memory.max", "500000\n");
  root.write("sys/fs/cgroup/job/memory.stat", "anon_thp 7\nanon 100000\nfile 300000\n");
  CHECK(available() == 400'000);

  // Under version 1, a container sees its own group at the top, and the host's name for it.
  root.write("proc/self/cgroup", "5:cpu,cpuacct:/job\n4:memory:/docker/abc\n");
  root.write("sys/fs/cgroup/memory/memory.limit_in_bytes", "300000\n");
  root.write("sys/fs/cgroup/memory/memory.stat", "rss 5\ntotal_rss 50000\n");
  CHECK(available() == 250'000);
}

TEST_CASE("A lack of memory is explained by the innermost step, and is still a bad_alloc") {
  const auto step = [](const char* name, const auto& work) {
    detail::explaining_memory([&] { return detail::text(name, " ", detail::bytes_text(6.02e9)); },
                              "ask for less", work);
  };
  const auto run = [&] { step("outer", [&] { step("inner", [] { throw std::bad_alloc(); }); }); };
  CHECK_THROWS_AS(run(), std::bad_alloc);
  CHECK_THROWS_WITH(
      run(), Catch::StartsWith("out of memory while inner 6.02 GB.") && Catch::EndsWith("ask for less."));
}

}  // namespace dscovr::memory_test
