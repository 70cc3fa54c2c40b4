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

TEST_CASE("A control group's limits on swap count, and so does its shared memory") {
  constexpr double gibibyte = 1U << 30U;
  const testing::ScratchFolder root;
  for (const char* folder : {"proc/self", "sys/fs/cgroup/job/step", "sys/fs/cgroup/memory"})
    std::filesystem::create_directories(root / folder);
  const auto gibibytes = [&] { return detail::available_memory(root / ".") / gibibyte; };
  root.write("proc/meminfo", "MemAvailable: 67108864 kB\nSwapFree: 33554432 kB\n");

  root.write("proc/self/cgroup", "0::/job/step\n");
  root.write("sys/fs/cgroup/job/step/memory.max", "2147483648\n");
  root.write("sys/fs/cgroup/job/step/memory.swap.max", "max\n");
  CHECK(gibibytes() == 34);
  root.write("sys/fs/cgroup/job/memory.swap.max", "4294967296\n");
  root.write("sys/fs/cgroup/job/memory.swap.current", "1073741824\n");
  CHECK(gibibytes() == 5);
  root.write("sys/fs/cgroup/job/step/memory.swap.max", "0\n");
  CHECK(gibibytes() == 2);
  root.write("sys/fs/cgroup/job/step/memory.stat",
             "anon 0\nfile 2000000000\nshmem_thp 5\nshmem 1610612736\n");
  CHECK(gibibytes() == 0.5);

  root.write("proc/self/cgroup", "4:memory:/\n");
  root.write("sys/fs/cgroup/memory/memory.limit_in_bytes", "2147483648\n");
  root.write("sys/fs/cgroup/memory/memory.memsw.limit_in_bytes", "4294967296\n");
  root.write("sys/fs/cgroup/memory/memory.stat",
             "total_rss 0\ntotal_shmem 1610612736\ntotal_swap 1073741824\n");
  CHECK(gibibytes() == 1.5);
  root.write("sys/fs/cgroup/memory/memory.swappiness", "0\n");
  CHECK(gibibytes() == 0.5);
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
