#pragma once

#include <algorithm>
#include <array>
#include <boost/mpi/communicator.hpp>
#include <boost/mpi/environment.hpp>
#include <boost/mpi/exception.hpp>
#include <boost/mpi/request.hpp>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <list>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "dscovr/support/error.hpp"
#include "dscovr/support/range.hpp"
#include "dscovr/support/stopwatch.hpp"
#include "dscovr/transport/host.hpp"
#include "dscovr/transport/team.hpp"

namespace dscovr::detail {

/// One rank's connection to the others. No call blocks inside MPI, so a waiting rank sleeps, hears at once
/// when another fails, and can name one that has gone silent. Everything travels in chunks whose sizes fit an
/// int.
///
/// A rank that fails tells the others how many collectives it had completed. They complete those too, and
/// throw in the next. The one after that starts afresh on a new communicator, which no stray message can
/// reach.
class MpiLink {
 public:
  MpiLink(const boost::mpi::communicator& communicator, double timeout_seconds, std::size_t chunk_bytes)
      : parent_(communicator, boost::mpi::comm_duplicate),
        world_(parent_, boost::mpi::comm_duplicate),
        timeout_(timeout_seconds),
        chunk_(chunk_bytes) {}

  MpiLink(const MpiLink&) = delete;
  MpiLink& operator=(const MpiLink&) = delete;
  /// After a failure MPI may still use the buffers, and a collective cannot be cancelled, so they are left to
  /// it. So is the communicator: a later one could get its number, and with that its stray messages.
  /// MPICH refuses to free one that holds an unread message, such as the notice of another rank's failure.
  ~MpiLink() {
    if (failure_ || (!boost::mpi::environment::finalized() && world_.iprobe()))
      static_cast<void>(buffers_.release());
  }

  [[nodiscard]] std::size_t rank() const { return static_cast<std::size_t>(world_.rank()); }
  [[nodiscard]] std::size_t ranks() const { return static_cast<std::size_t>(world_.size()); }

  /// Runs a step that every rank takes, and which is made of the calls below.
  template <std::invocable Step>
  void collective(const Step& step) {
    if (failure_) reconnect();
    step();
    ++completed_;
  }

  /// As `Team::trade`, but only the ranks that send or get a message need to call it.
  void trade(std::vector<Parcel> outgoing, std::vector<Parcel>& incoming) {
    std::vector<boost::mpi::request> requests;
    for (Parcel& message : buffers_->incoming = std::move(incoming)) {
      for_each_chunk(message.bytes, requests, [&](char* data, int count) {
        return world_.irecv(static_cast<int>(message.rank), trade_tag, data, count);
      });
    }
    for (Parcel& message : buffers_->outgoing = std::move(outgoing)) {
      for_each_chunk(message.bytes, requests, [&](char* data, int count) {
        return world_.isend(static_cast<int>(message.rank), trade_tag, data, count);
      });
    }
    await([&] { return are_done(requests); });
    buffers_->outgoing.clear();
    incoming = std::move(buffers_->incoming);
  }

  // Boost.MPI has no collectives that return at once.
  void broadcast(std::span<std::byte> all, std::size_t root) {
    if (ranks() == 1) return;
    Range{0, all.size()}.in_chunks(chunk_, [&](Range part) {
      std::vector<std::byte>& bytes = buffers_->broadcast;
      bytes.assign(view(all, part).begin(), view(all, part).end());
      MPI_Request request = MPI_REQUEST_NULL;
      BOOST_MPI_CHECK_RESULT(MPI_Ibcast, (bytes.data(), static_cast<int>(bytes.size()), MPI_BYTE,
                                          static_cast<int>(root), world_, &request));
      await([&] { return is_done(request); });
      std::ranges::copy(std::exchange(bytes, {}), view(all, part).begin());
    });
  }

  /// A short payload travels in the envelope, which halves the cost of a small message.
  void send(Message message) {
    Transfer& transfer = buffers_->sending.emplace_back();
    Envelope& envelope = transfer.envelope;
    const Message::Header& header = message.header;
    envelope.payload_size = message.payload.size();
    envelope.index = static_cast<std::uint32_t>(header.to.index);
    envelope.role = header.to.role;
    envelope.fields_size = header.size;
    std::byte* end = std::copy_n(header.fields.data(), header.size, envelope.contents.data());
    if (encloses(envelope)) {
      end = std::copy(message.payload.begin(), message.payload.end(), end);
    } else {
      transfer.payload = std::move(message.payload);
    }
    const int to = static_cast<int>(header.to.rank);
    const auto used = static_cast<int>(reinterpret_cast<char*>(end) - envelope.bytes());
    transfer.requests.push_back(world_.isend(to, envelope_tag, envelope.bytes(), used));
    for_each_chunk(transfer.payload, transfer.requests,
                   [&](char* data, int count) { return world_.isend(to, payload_tag, data, count); });
  }

  /// Moves all transfers on, and appends the messages that have arrived whole.
  void receive(std::vector<Message>& arrivals) {
    while (const auto waiting = world_.iprobe(boost::mpi::any_source, envelope_tag)) {
      Transfer& transfer = buffers_->receiving.emplace_back();
      Envelope& envelope = transfer.envelope;
      const int from = waiting->source();
      world_.recv(from, envelope_tag, envelope.bytes(), sizeof envelope);
      transfer.payload.resize(envelope.payload_size);
      if (encloses(envelope)) {
        std::copy_n(envelope.contents.data() + envelope.fields_size, envelope.payload_size,
                    transfer.payload.begin());
      } else {
        for_each_chunk(transfer.payload, transfer.requests,
                       [&](char* data, int count) { return world_.irecv(from, payload_tag, data, count); });
      }
    }
    buffers_->receiving.remove_if([&](Transfer& transfer) {
      if (!transfer.done()) return false;
      arrivals.push_back({transfer.envelope.header(rank()), std::move(transfer.payload)});
      return true;
    });
    buffers_->sending.remove_if([](Transfer& transfer) { return transfer.done(); });
  }

  void flush() {
    await([&] {
      return std::ranges::all_of(buffers_->sending, [](Transfer& transfer) { return transfer.done(); });
    });
    buffers_->sending.clear();
  }

  /// Throws if another rank has failed. After waiting for the time-out it calls the roll, and throws if a
  /// rank stays silent. Ranks that are merely waiting answer, so the one at fault is the one named.
  void watch(double waited) {
    if (failure_) fail(*failure_);
    if (unwatched_.seconds() < seconds_between_looks) return;
    unwatched_ = {};
    while (const auto waiting = world_.iprobe(boost::mpi::any_source, notice_tag)) read_notice(*waiting);
    if (heard_ && heard_->completed <= completed_) {
      failure_ = heard_->cause;
      fail(*failure_);
    }
    if (waited < timeout_) {
      roll_call_.reset();
    } else if (!roll_call_ || roll_call_->seconds() > timeout_ + answer_seconds) {
      roll_call_.emplace();
      silent_.assign(ranks(), true);
      silent_[rank()] = false;
      notify_all("?");
    } else if (const auto first = std::ranges::find(silent_, true);
               first != silent_.end() && roll_call_->seconds() > answer_seconds) {
      // The others may be waiting for that rank in an earlier collective.
      announce({0, text("rank ", first - silent_.begin(), " has not answered for ", timeout_, " seconds")});
      fail(*failure_);
    }
  }

  void abandon(const std::string& cause) {
    if (!failure_) announce({completed_, cause});
  }

 private:
  static constexpr int envelope_tag = 1;
  static constexpr int payload_tag = 2;
  static constexpr int notice_tag = 3;
  static constexpr int trade_tag = 4;
  static constexpr std::size_t longest_enclosed = 1024;
  static constexpr double answer_seconds = 1;
  static constexpr double seconds_between_looks = 1e-3;  // Looking for notices costs as much as a message.

  struct Failure {
    std::uint64_t completed;  ///< The collectives before it.
    std::string cause;
  };

  /// Only the part that is in use travels.
  struct Envelope {
    std::uint64_t payload_size;
    std::uint32_t index;
    Role role;
    std::uint8_t fields_size;
    /// The header's fields are followed by the payload, if that is short.
    std::array<std::byte, Message::Header::capacity + longest_enclosed> contents;

    char* bytes() { return reinterpret_cast<char*>(this); }

    [[nodiscard]] Message::Header header(std::size_t rank) const {
      Message::Header opened{{role, rank, index}, fields_size};
      std::copy_n(contents.begin(), fields_size, opened.fields.begin());
      return opened;
    }
  };

  struct Transfer {
    Envelope envelope;
    std::vector<std::byte> payload;
    std::vector<boost::mpi::request> requests;

    bool done() { return are_done(requests); }
  };

  struct Buffers {
    boost::mpi::communicator communicator;
    std::list<Transfer> sending{};
    std::list<Transfer> receiving{};
    std::deque<std::string> notices{};
    std::vector<Parcel> outgoing{};
    std::vector<Parcel> incoming{};
    std::vector<std::byte> broadcast{};
  };

  [[nodiscard]] bool encloses(const Envelope& envelope) const {
    return envelope.payload_size <= std::min(longest_enclosed, chunk_);
  }

  void announce(const Failure& failure) {
    constexpr std::size_t longest_cause = 2000;  // short enough to leave without waiting for its receiver
    failure_ = failure.cause;
    notify_all("!" + std::to_string(failure.completed) + " " + failure.cause.substr(0, longest_cause));
  }

  /// Duplicating a communicator blocks, so the ranks first meet in a way that can time out.
  void reconnect() {
    if (meeting_ == MPI_REQUEST_NULL) BOOST_MPI_CHECK_RESULT(MPI_Ibarrier, (parent_, &meeting_));
    for (const Backoff idle; !is_done(meeting_); idle.pause()) {
      require(idle.seconds() < timeout_, "not every rank has gone on within ", timeout_,
              " seconds of this error: ", *failure_);
    }
    world_ = boost::mpi::communicator(parent_, boost::mpi::comm_duplicate);
    static_cast<void>(buffers_.release());  // The destructor says why.
    buffers_ = std::make_unique<Buffers>(Buffers{world_});
    completed_ = 0;
    failure_.reset();
    heard_.reset();
    roll_call_.reset();
  }

  static bool is_done(MPI_Request& request) {
    int done = 0;
    BOOST_MPI_CHECK_RESULT(MPI_Test, (&request, &done, MPI_STATUS_IGNORE));
    return done != 0;
  }

  static bool are_done(std::vector<boost::mpi::request>& requests) {
    while (!requests.empty() && requests.back().test()) requests.pop_back();
    return requests.empty();
  }

  template <std::invocable<char*, int> Start>
  void for_each_chunk(std::vector<std::byte>& bytes, std::vector<boost::mpi::request>& requests,
                      const Start& start) const {
    // Open MPI sends up to 64 KiB over TCP at once, and asks the receiver first for more, which is two
    // further hops. So a message goes in such pieces, unless it is long enough to hide those hops.
    constexpr std::size_t eager_bytes = 60'000;
    constexpr std::size_t longest_eager = 1 << 22;
    Range{0, bytes.size()}.in_chunks(
        bytes.size() <= longest_eager ? std::min(chunk_, eager_bytes) : chunk_, [&](Range part) {
          requests.push_back(
              start(reinterpret_cast<char*>(&bytes[part.begin]), static_cast<int>(part.size())));
        });
  }

  template <std::predicate Done>
  void await(const Done& done) {
    for (const Backoff idle; !done(); idle.pause()) watch(idle.seconds());
  }

  /// A notice is "?" for a roll call, "." for its answer, or "!" and the two parts of a `Failure`.
  void notify(int to, const std::string& notice) {
    const std::string& kept = buffers_->notices.emplace_back(notice);
    world_.isend(to, notice_tag, kept.data(), static_cast<int>(kept.size())).test();
  }

  void notify_all(const std::string& notice) {
    for (int to = 0; to < world_.size(); ++to) {
      if (to != world_.rank()) notify(to, notice);
    }
  }

  void read_notice(const boost::mpi::status& waiting) {
    std::string notice(static_cast<std::size_t>(waiting.count<char>().value_or(0)), ' ');
    world_.recv(waiting.source(), notice_tag, notice.data(), static_cast<int>(notice.size()));
    if (notice == "?") return notify(waiting.source(), ".");
    if (notice == ".") {
      silent_[static_cast<std::size_t>(waiting.source())] = false;
      return;
    }
    Failure failure{std::stoull(notice.substr(1)), notice.substr(notice.find(' ') + 1)};
    if (!heard_ || failure.completed < heard_->completed) heard_ = std::move(failure);
  }

  boost::mpi::communicator parent_;  // It carries no message, so a failure leaves it sound.
  boost::mpi::communicator world_;
  double timeout_;
  std::size_t chunk_;  // in bytes
  std::unique_ptr<Buffers> buffers_ = std::make_unique<Buffers>(Buffers{world_});
  std::uint64_t completed_ = 0;
  std::optional<Failure> heard_;  // of another rank, which may have come further than this one
  std::optional<std::string> failure_;
  MPI_Request meeting_ = MPI_REQUEST_NULL;
  Stopwatch unwatched_;
  std::optional<Stopwatch> roll_call_;
  std::vector<bool> silent_;
};

}  // namespace dscovr::detail
