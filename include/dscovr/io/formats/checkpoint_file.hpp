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

#include "dscovr/io/formats/checkpoint_fingerprint.hpp"
#include "dscovr/io/formats/checkpoint_format.hpp"
#include "dscovr/io/streams/atomic_file.hpp"
#include "dscovr/io/streams/file_lock.hpp"
#include "dscovr/model/fitting/checkpoint_store.hpp"
#include "dscovr/model/fitting/row_exchange.hpp"

namespace dscovr::detail {

/// Only rank 0 touches the file, and it sees the weights and the duals piece after piece. Every rank keeps
/// the weights of its own columns, and its own duals of the latest solve.
class CheckpointFile final : public CheckpointStore {
 public:
  CheckpointFile(std::filesystem::path path, double seconds) : path_(std::move(path)), seconds_(seconds) {
    require(seconds >= 0, "the seconds between checkpoints must not be negative, but are ", seconds);
  }

  [[nodiscard]] bool due(Team& team) const override {
    return total(team, team.rank() == 0 && team.seconds() - saved_at_ >= seconds_ ? 1 : 0) > 0;
  }

  void save(Team& team) override {
    if (entries_.empty()) return;
    const RowVector<double>& duals = entries_[duals_entry_].state.duals;
    const auto all_duals = static_cast<std::uint64_t>(total(team, static_cast<double>(duals.size())));
    header_.duals = all_duals == header_.fingerprint.rows * width_ ? all_duals : 0;
    header_.duals_output = duals_entry_;
    header_.entries = entries_.size() * width_;
    ChecksummedWriter out(team.rank() == 0 ? path_ : "/dev/null");  // All take part in gathering the pieces.
    out.write<CheckpointHeader>({&header_, 1});
    out.write<ExactFingerprint>({&exact_, 1});
    if (header_.format == search_format) write_search_header(out);
    write_entries(out, entries_, team);
    if (header_.duals > 0)
      gather_rows(team, duals, width_, [&](std::span<const double> piece) { out.write(piece); });
    for (const Point& point : points_) write_point(out, point, team);
    out.commit();
    saved_at_ = team.seconds();
  }

 private:
  using Reader = std::optional<CheckpointReader>;  // Empty on all ranks but the first.

  Lock load(const TrainingProblem& subject, Team& team) override {
    indices_ = subject.data.indices;
    own_columns_ = subject.options.own_columns;
    width_ = subject.width;
    Lock lock;
    if (team.rank() == 0) {
      check_writable(path_);
      lock = std::make_shared<FileLock>(path_);
    }
    header_ = {.format = subject.searches ? search_format : training_format,
               .file_name = hash_of_file_name(path_),
               .fingerprint = fingerprint_of(subject, team)};
    exact_ = exact_fingerprint_of(subject, team);
    search_ = {.folds = subject.held_out.size(),
               .held_out = hash_folds(subject, team),
               .metric = static_cast<std::uint64_t>(subject.metric)};
    if (total(team, team.rank() == 0 && was_saved() ? 1 : 0) > 0) read_file(subject, team);
    if (team.rank() == 0) remove_own_temporaries();
    saved_at_ = team.seconds();
    return lock;
  }

  /// A file must exist before it can be mounted, so there an empty one stands for none.
  [[nodiscard]] bool was_saved() const {
    return std::filesystem::exists(path_) &&
           !(is_mount_point(path_) && std::filesystem::is_regular_file(path_) &&
             std::filesystem::is_empty(path_));
  }

  void write_search_header(ChecksummedWriter& out) {
    search_.strength = stage_.strength;
    search_.refit = stage_.refit ? 1 : 0;
    search_.current = current_;
    search_.points = points_.size();
    out.write(std::span<const SearchHeader>{&search_, 1});
  }

  void write_entries(ChecksummedWriter& out, const std::vector<Entry>& entries, Team& team) const {
    for (const auto& [record, state] : entries) {
      for (std::size_t k = 0; k < width_; ++k) {
        const OutputSummary summary{record.passes, record.primal, record.dual, record.gap,
                                    width_ > 1 ? state.intercepts[k] : state.intercept};
        out.write(std::span{&summary, 1});
        std::vector<double> weights(indices_.size());
        for (std::size_t column = 0; column < weights.size(); ++column)
          weights[column] = view(state.weights)[column * width_ + k];
        ColumnPieces(team, indices_, own_columns_).for_each([&](const ColumnPiece& piece) {
          out.write<double>(piece.gather<double>(weights));
        });
      }
    }
  }

  void write_point(ChecksummedWriter& out, const Point& point, Team& team) const {
    const ValidationPoint& found = point.summary;
    const PointSummary summary{found.strength,     static_cast<double>(found.status),
                               point.gap,          found.passes,
                               found.primal,       found.nonzeros,
                               found.score,        found.score_error,
                               found.held_out_loss};
    out.write(std::span{&summary, 1});
    write_entries(out, point.outputs, team);
  }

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

  /// What a step of reading gives, on every rank.
  template <std::invocable Step>
  auto read_for_all(Team& team, const Step& step) const {
    decltype(step()) value;
    reading(team, [&] { value = step(); });
    team.broadcast(std::as_writable_bytes(std::span{&value, 1}), 0);
    return value;
  }

  void read_file(const TrainingProblem& subject, Team& team) {
    std::ifstream file;
    Reader in;
    const CheckpointHeader saved = read_for_all(team, [&] {
      require(std::filesystem::is_regular_file(path_), "it is not a regular file");
      file.open(path_, std::ios::binary);
      require(file.is_open(), std::generic_category().message(errno));
      require_same_problem(in.emplace(file, header_.format).header().fingerprint, header_.fingerprint,
                           subject);
      if (in->exact()) require_same_problem(*in->exact(), exact_, subject);
      if (header_.format == search_format) require_same_search(in->search(), search_);
      const CheckpointHeader& found = in->header();
      const std::uint64_t solves = found.entries / width_;
      require(found.entries % width_ == 0 && in->search().current <= solves &&
                  (found.duals == 0 ||
                   (found.duals == found.fingerprint.rows * width_ && found.duals_output < solves)),
              "its header does not agree with itself");
      return found;
    });
    const SearchHeader search = read_for_all(team, [&] { return in->search(); });
    stage_ = {search.strength, search.refit != 0};
    current_ = header_.format == search_format ? search.current : saved.entries / width_;
    entries_ = read_entries(in, saved.entries, team);
    if (saved.duals > 0) {
      duals_entry_ = saved.duals_output;
      entries_[duals_entry_].state.duals = scatter_rows(
          team, subject.data.labels.size(),
          [&](std::span<double> piece) { reading(team, [&] { in->read_numbers(piece); }); }, width_);
    }
    for (std::uint64_t point = 0; point < search.points; ++point) points_.push_back(read_point(in, team));
    // The folds' scores cannot be checked without their models, so they need a fingerprint that vouches.
    if (search_.folds > 0 && saved.format != header_.format && !is_told_by_floats(subject, exact_, team))
      points_.clear();
  }

  std::vector<Entry> read_entries(Reader& in, std::size_t count, Team& team) const {
    std::vector<Entry> entries(count / width_);
    std::vector<double> weights(indices_.size());
    for (std::size_t output = 0; output < count; ++output) {
      auto& [record, state] = entries[output / width_];
      const OutputSummary summary = read_for_all(team, [&] { return in->read_summary(); });
      ColumnPieces(team, indices_, own_columns_).for_each([&](const ColumnPiece& piece) {
        std::vector<double> saved(piece.indices().size());
        reading(team, [&] { in->read_numbers(saved); });
        piece.scatter<double>(saved, weights);
      });
      record = {.passes = summary.passes, .primal = summary.primal, .dual = summary.dual, .gap = summary.gap};
      if (output % width_ == 0)
        state = {.weights = Eigen::VectorXd(weights.size() * width_), .passes = summary.passes};
      for (std::size_t column = 0; column < weights.size(); ++column)
        view(state.weights)[column * width_ + output % width_] = weights[column];
      (width_ > 1 ? state.intercepts.emplace_back() : state.intercept) = summary.intercept;
    }
    return entries;
  }

  Point read_point(Reader& in, Team& team) const {
    const PointSummary saved = read_for_all(team, [&] { return in->read_point(); });
    return {.summary = {.strength = saved.strength,
                        .score = saved.score,
                        .score_error = saved.score_error,
                        .primal = saved.primal,
                        .nonzeros = saved.nonzeros,
                        .passes = saved.passes,
                        .status = static_cast<Status>(static_cast<int>(saved.status)),
                        .held_out_loss = saved.held_out_loss},
            .gap = saved.gap,
            .outputs = read_entries(in, search_.folds == 0 ? header_.fingerprint.outputs : 0, team)};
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
  std::span<const std::uint64_t> indices_;  // of the run that has it open
  bool own_columns_ = false;
  std::size_t width_ = 1;
  double saved_at_ = 0;
  CheckpointHeader header_;
  ExactFingerprint exact_;
  SearchHeader search_;
};

}  // namespace dscovr::detail
