#include "dscovr/transport/sum.hpp"

#include <condition_variable>
#include <deque>
#include <map>
#include <mutex>
#include <thread>

#include "catch.hpp"

namespace dscovr::sum_test {

/// Where threads that play ranks leave their messages.
struct PostOffice {
  std::mutex mutex{};
  std::condition_variable news{};
  std::map<std::pair<std::size_t, std::size_t>, std::deque<std::vector<std::byte>>> boxes{};
};

struct Link {
  PostOffice& office;
  std::size_t own;
  std::size_t all;
  std::size_t bytes_sent = 0;
  std::size_t messages_sent = 0;

  [[nodiscard]] std::size_t rank() const { return own; }
  [[nodiscard]] std::size_t ranks() const { return all; }

  void trade(std::vector<Parcel> outgoing, std::vector<Parcel>& incoming) {
    std::unique_lock lock(office.mutex);
    for (Parcel& message : outgoing) {
      bytes_sent += message.bytes.size();
      ++messages_sent;
      office.boxes[{own, message.rank}].push_back(std::move(message.bytes));
    }
    office.news.notify_all();
    for (Parcel& message : incoming) {
      auto& box = office.boxes[{message.rank, own}];
      office.news.wait(lock, [&] { return !box.empty(); });
      message.bytes = std::move(box.front());
      box.pop_front();
    }
  }
};

TEST_CASE("a sum gives every rank the same bits, and no rank sends much more as ranks are added") {
  const auto ranks = GENERATE(std::size_t{2}, 5, 32, 33, 70);
  const auto length = GENERATE(std::size_t{1}, 7, 20'001);
  PostOffice office;
  std::vector<std::vector<double>> values(ranks, std::vector<double>(length));
  std::deque<Link> links;
  std::vector<std::thread> threads;
  for (std::size_t rank = 0; rank < ranks; ++rank) {
    for (std::size_t at = 0; at < length; ++at) values[rank][at] = static_cast<double>(rank * (at + 1)) / 3;
    Link& link = links.emplace_back(Link{office, rank, ranks});
    threads.emplace_back([&, rank] { detail::sum_by_trades(link, values[rank]); });
  }
  for (std::thread& thread : threads) thread.join();

  const double unit = static_cast<double>(ranks * (ranks - 1)) / 6;
  double error = 0;
  for (std::size_t at = 0; at < length; ++at)
    error = std::max(error, std::abs(values[0][at] / static_cast<double>(at + 1) / unit - 1));
  CHECK(error < 1e-14);
  CHECK(std::ranges::count(values, values[0]) == std::ssize(values));
  if (length > 1000) {
    CHECK(std::ranges::max_element(links, {}, &Link::bytes_sent)->bytes_sent <=
          2 * sizeof(double) * (length + ranks));
  } else {
    CHECK(std::ranges::max_element(links, {}, &Link::messages_sent)->messages_sent < 32);
  }
}

}  // namespace dscovr::sum_test
