#include "dscovr/support/cpu_quota.hpp"

#include <map>

#include "catch.hpp"
#include "io/scratch_folder.hpp"

namespace dscovr::cpu_quota_test {

/// The quota on a machine that has only these files, or 0 for none.
unsigned quota_with(const std::string& groups, const std::string& mounts,
                    std::map<std::string, std::string> files) {
  files["proc/self/cgroup"] = groups;
  files["proc/self/mountinfo"] = "21 1 8:1 / / rw shared:1 - ext4 /dev/sda1 rw\n" + mounts;
  const testing::ScratchFolder root;
  for (const auto& [name, contents] : files) {
    std::filesystem::create_directories((root / name).parent_path());
    root.write(name, contents);
  }
  return detail::cgroup::cpu_quota(root / ".").value_or(0);
}

const std::string unified = "30 21 0:26 / /cg rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n";

TEST_CASE("A CPU quota is rounded up to whole threads") {
  const auto [limit, threads] = GENERATE(table<std::string, unsigned>({
      {"200000 100000\n", 2},
      {"250000 100000\n", 3},
      {"1000 100000\n", 1},
      {"200000 50000\n", 4},
      {"max 100000\n", 0},
      {"100000 0\n", 0},
      {"", 0},
  }));
  CHECK(quota_with("0::/\n", unified, {{"cg/cpu.max", limit}}) == threads);
}

TEST_CASE("The tightest CPU quota of a group and those above it holds") {
  const std::map<std::string, std::string> files{{"cg/pod/cpu.max", "300000 100000\n"},
                                                 {"cg/pod/open/cpu.max", "max 100000\n"},
                                                 {"cg/pod/open/wide/cpu.max", "800000 100000\n"},
                                                 {"cg/pod/a:b/cpu.max", "200000 100000\n"}};
  CHECK(quota_with("0::/pod/open/wide\n", unified, files) == 3);
  CHECK(quota_with("0::/pod/a:b/leaf\n", unified, files) == 2);
  CHECK(quota_with("0::/other\n", unified, files) == 0);
}

TEST_CASE("Version 1's CPU quota is found among the other controllers") {
  const std::string groups = "0::/\n5:cpuset:/\n4:cpu,cpuacct:/docker/a\\x2db/job\n";
  const auto mounts = [](const std::string& top) {
    return unified + "31 21 0:27 / /set rw - cgroup cgroup rw,cpuset\n32 21 0:28 " + top +
           " /cpu\\040time ro master:9 - cgroup cgroup rw,cpu,cpuacct\n";
  };
  const auto files = [](const std::string& folder, const std::string& quota) {
    return std::map<std::string, std::string>{{folder + "/cpu.cfs_quota_us", quota},
                                              {folder + "/cpu.cfs_period_us", "100000\n"}};
  };
  CHECK(quota_with(groups, mounts("/"), files("cpu time/docker", "400000\n")) == 4);
  CHECK(quota_with(groups, mounts("/"), files("cpu time/docker", "-1\n")) == 0);
  // A container sees its own group as the top.
  CHECK(quota_with(groups, mounts("/docker/a\\134x2db"), files("cpu time", "150000\n")) == 2);
  CHECK(quota_with(groups, mounts("/docker/a\\134x2db"), files("cpu time/job", "300000\n")) == 3);
  CHECK(quota_with(groups, mounts("/docker/a"), files("cpu time", "150000\n")) == 0);
}

TEST_CASE("Without control groups there is no CPU quota") {
  CHECK(quota_with("", unified, {{"cg/cpu.max", "100000 100000\n"}}) == 0);
  CHECK(quota_with("0::/\n", "", {{"cg/cpu.max", "100000 100000\n"}}) == 0);
}

}  // namespace dscovr::cpu_quota_test
