#pragma once

#include <cerrno>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <fstream>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <system_error>
#include <utility>
#include <vector>

#include "dscovr/io/atomic_file.hpp"
#include "dscovr/io/checkpoint_fingerprint.hpp"
#include "dscovr/io/checkpoint_format.hpp"
#include "dscovr/model/journal.hpp"
#include "dscovr/model/row_exchange.hpp"

namespace dscovr {
namespace detail {

/// Only rank 0 touches the file. Every rank keeps all the weights, and its own duals of the latest output.
class CheckpointFile final : public Journal {
 public:
  CheckpointFile(std::filesystem::path path, double seconds) : path_(std::move(path)), seconds_(seconds) {
    require(seconds >= 0, "the seconds between checkpoints must not be negative, but are ", seconds);
  }

  void open(const Subject& subject, Team& team) override {
    header_ = {.fingerprint = fingerprint_of(subject, team)};
    for (const char letter : path_.filename().string())
      header_.file_name = hash_onto(header_.file_name, static_cast<unsigned char>(letter));
    entries_.clear();
    if (team.rank() == 0) check_writable(path_);
    if (total(team, team.rank() == 0 && std::filesystem::exists(path_) ? 1 : 0) > 0)
      load(subject.data.labels.size(), team);
    if (team.rank() == 0) remove_own_temporaries();
    saved_at_ = team.seconds();
  }

  [[nodiscard]] std::optional<Entry> entry(std::size_t output) const override {
    return output < entries_.size() ? std::optional(entries_[output]) : std::nullopt;
  }

  [[nodiscard]] bool due(Team& team) const override {
    return total(team, team.rank() == 0 && team.seconds() - saved_at_ >= seconds_ ? 1 : 0) > 0;
  }

  void update(std::size_t output, Entry entry) override {
    if (header_.duals_output < entries_.size())
      entries_[header_.duals_output].state.duals = std::vector<double>();
    if (output == entries_.size()) entries_.emplace_back();
    entries_.at(output) = std::move(entry);
    header_.duals_output = output;
  }

  void save(Team& team) override {
    const std::vector<double>& duals = entries_[header_.duals_output].state.duals;
    const auto all_duals = static_cast<std::uint64_t>(total(team, static_cast<double>(duals.size())));
    header_.duals = all_duals == header_.fingerprint.rows ? all_duals : 0;
    header_.entries = entries_.size();
    std::optional<CheckpointWriter> out;
    if (team.rank() == 0) {
      out.emplace(path_, header_);
      for (const auto& [record, state] : entries_) {
        const OutputSummary summary{record.passes, record.primal, record.dual, record.gap, state.intercept};
        out->write(std::span{&summary, 1});
        out->write(view(state.weights));
      }
    }
    if (header_.duals > 0)
      gather_rows(team, duals, [&](std::span<const double> piece) { out->write(piece); });
    if (out) out->commit();
    saved_at_ = team.seconds();
  }

 private:
  /// Runs a step of reading, on rank 0.
  template <std::invocable Step>
  void reading(const Team& team, const Step& step) const {
    try {
      if (team.rank() == 0) step();
    } catch (const Error& error) {
      fail("cannot resume from the checkpoint ", path_.string(), ": ", error.what(),
           "; remove it, or name another");
    }
  }

  void load(std::size_t own_rows, Team& team) {
    std::ifstream file;
    std::optional<CheckpointReader> in;
    CheckpointHeader saved;
    reading(team, [&] {
      require(std::filesystem::is_regular_file(path_), "it is not a regular file");
      file.open(path_, std::ios::binary);
      require(file.is_open(), std::generic_category().message(errno));
      saved = in.emplace(file).header();
      require_same_problem(saved.fingerprint, header_.fingerprint);
    });
    team.broadcast(std::as_writable_bytes(std::span{&saved, 1}), 0);

    entries_.resize(saved.entries);
    for (auto& [record, state] : entries_) {
      OutputSummary summary;
      Eigen::VectorXd weights(static_cast<Eigen::Index>(saved.fingerprint.columns));
      reading(team, [&] {
        summary = in->read_summary();
        in->read_numbers(view(weights));
      });
      team.broadcast(std::as_writable_bytes(std::span{&summary, 1}), 0);
      team.broadcast(std::as_writable_bytes(view(weights)), 0);
      record = {.passes = summary.passes, .primal = summary.primal, .dual = summary.dual, .gap = summary.gap};
      state = {.weights = std::move(weights), .intercept = summary.intercept, .passes = summary.passes};
    }
    if (saved.duals == 0) return;
    header_.duals_output = saved.duals_output;
    entries_[saved.duals_output].state.duals = scatter_rows(
        team, own_rows, [&](std::span<double> piece) { reading(team, [&] { in->read_numbers(piece); }); });
  }

  /// A kill during a save leaves its temporary file, where the file system has no unnamed ones. This run's
  /// are those that start with the same file name and problem.
  void remove_own_temporaries() const {
    const std::string_view own =
        characters_of(std::span{&header_, 1})
            .substr(0, offsetof(CheckpointHeader, fingerprint) + offsetof(Fingerprint, loss));
    const std::filesystem::path folder = std::filesystem::absolute(final_link_target(path_)).parent_path();
    std::error_code ignored;
    for (const auto& file : std::filesystem::directory_iterator(folder, ignored)) {
      const std::string name = file.path().filename().string();
      if (!name.starts_with(".dscovr-") || !name.ends_with(".tmp") || !file.is_regular_file(ignored))
        continue;
      std::string start(own.size(), '\0');
      std::ifstream(file.path(), std::ios::binary).read(start.data(), std::ssize(start));
      if (start == own) std::filesystem::remove(file.path(), ignored);
    }
  }

  std::filesystem::path path_;
  double seconds_;
  double saved_at_ = 0;
  CheckpointHeader header_;
  std::vector<Entry> entries_;
};

}  // namespace detail

/// For `TrainOptions::checkpoint`. Training saves to `path` at the first check after each `seconds`, and when
/// it ends. If the file exists, training resumes from it, on any number of ranks and with any method. One
/// that is damaged, or is for other data or another objective, is refused and left as it is.
///
///     train(data, Logistic{}, L2{1e-6}, {.checkpoint = checkpoint_file("run.checkpoint")});
inline Checkpoint checkpoint_file(std::filesystem::path path, double seconds = 60) {
  return std::make_shared<detail::CheckpointFile>(std::move(path), seconds);
}

}  // namespace dscovr
