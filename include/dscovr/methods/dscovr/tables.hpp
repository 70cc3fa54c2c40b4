#pragma once

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/kernel/dispatch.hpp"
#include "dscovr/methods/dscovr/operand.hpp"
#include "dscovr/variance/variance.hpp"

// A variance-reduction policy's tables, behind calls on whole blocks. The roles are thus compiled once, while
// the policy's loops are compiled for it, and read and write the kernel's operands in place.
namespace dscovr::detail {

/// The operands of a block product, and how many of each side count.
template <Scalar Value>
struct BlockOperands {
  std::span<Operand<Value>> rows;
  std::span<Operand<Value>> columns;
};

/// A worker's tables for one row block.
template <Scalar Value>
class RowTables {
 public:
  virtual ~RowTables() = default;
  virtual void restart(std::span<const double> duals, std::span<const double> exact_scores) = 0;
  /// Sets the inputs of the product with a block. The `weights` come as offsets, as a server sends them.
  virtual void load(std::size_t block, Draw of_rows, Draw of_columns, std::span<const double> duals,
                    std::span<const Value> weights, BlockOperands<Value> operands) = 0;
  virtual void estimate(Draw draw, std::span<const Operand<Value>> products, std::span<double> scores) = 0;
};

/// A server's table for one column block.
class ColumnTable {
 public:
  virtual ~ColumnTable() = default;
  virtual void restart(std::span<const double> weights, std::span<const double> exact_gradient) = 0;
  /// Weights travel as offsets from this.
  [[nodiscard]] virtual std::span<const double> origin() const = 0;
  /// The estimate at the `places` to which the entries of the product belong.
  virtual void estimate(Draw draw, std::span<const std::uint32_t> places, std::span<const double> product,
                        std::span<double> estimates) = 0;
  /// The estimate at the other places.
  [[nodiscard]] virtual std::span<const double> baseline() const = 0;
};

/// The sizes of one row block's blocks.
struct BlockSizes {
  std::size_t rows;
  std::vector<std::size_t> columns;
  InstructionSet set;
};

class TableMaker {
 public:
  virtual ~TableMaker() = default;
  virtual void make(BlockSizes sizes, std::unique_ptr<RowTables<float>>& tables) const = 0;
  virtual void make(BlockSizes sizes, std::unique_ptr<RowTables<double>>& tables) const = 0;
  [[nodiscard]] virtual std::unique_ptr<ColumnTable> make_for_columns() const = 0;
};

namespace views {

template <Scalar Value>
struct Offsets {
  std::span<const double> current;
  const double* origin;

  [[nodiscard]] std::size_t size() const { return current.size(); }
  Value operator[](std::size_t j) const { return static_cast<Value>(current[j] - origin[j]); }
};

/// Setting an input also clears the output beside it.
template <Scalar Value>
struct Inputs {
  struct Slot {
    Operand<Value>* operand;
    // NOLINTNEXTLINE(*-assign-operator*)
    void operator=(std::convertible_to<Value> auto value) const {
      operand->in = static_cast<Value>(value);
      operand->out = 0;
    }
  };
  Operand<Value>* operands;

  Slot operator[](std::size_t j) const { return {operands + j}; }
};

template <Scalar Value>
struct DenseProduct {
  std::span<const Operand<Value>> operands;

  [[nodiscard]] std::size_t size() const { return operands.size(); }
  static std::size_t place(std::size_t j) { return j; }
  double operator[](std::size_t j) const { return operands[j].out; }
};

struct SparseProduct : std::span<const double> {
  const std::uint32_t* places;

  [[nodiscard]] std::size_t place(std::size_t j) const { return places[j]; }
};

}  // namespace views

template <std::movable Part, VarianceReduction V>
Part made_from(const V& policy) {
  if constexpr (MadeFrom<Part, const V>) {
    return Part(policy);
  } else {
    return Part{};
  }
}

template <VarianceReduction V, Scalar Value>
class RowTablesOf final : public RowTables<Value> {
 public:
  RowTablesOf(const V& policy, BlockSizes sizes)
      : sizes_(std::move(sizes)),
        table_(made_from<typename V::Table>(policy)),
        references_(2 * sizes_.columns.size(), made_from<Reference>(policy)) {}

  void restart(std::span<const double> duals, std::span<const double> exact_scores) override {
    table_.restart(duals, exact_scores);
    for (std::size_t block = 0; block < sizes_.columns.size(); ++block) {
      references_[2 * block].restart(sizes_.rows);
      references_[2 * block + 1].restart(sizes_.columns[block]);
    }
  }

  void load(std::size_t block, Draw of_rows, Draw of_columns, std::span<const double> duals,
            std::span<const Value> weights, BlockOperands<Value> operands) override {
    const views::Offsets<Value> offsets{duals, table_.origin().data()};
    dispatch(sizes_.set, [=, references = &references_[2 * block]](auto /*bytes*/) {
      references[0].difference(of_rows, offsets, views::Inputs<Value>{operands.rows.data()});
      references[1].difference(of_columns, weights, views::Inputs<Value>{operands.columns.data()});
    });
  }

  void estimate(Draw draw, std::span<const Operand<Value>> products, std::span<double> scores) override {
    dispatch(sizes_.set, [=, this](auto /*bytes*/) {
      table_.estimate(draw, views::DenseProduct<Value>{products}, scores);
    });
  }

 private:
  using Reference = typename V::template Reference<Value>;

  BlockSizes sizes_;
  typename V::Table table_;
  std::vector<Reference> references_;  // for each block, that of the duals and then that of the weights
};

template <VarianceReduction V>
class ColumnTableOf final : public ColumnTable {
 public:
  explicit ColumnTableOf(const V& policy) : table_(made_from<typename V::Table>(policy)) {}

  void restart(std::span<const double> weights, std::span<const double> exact_gradient) override {
    table_.restart(weights, exact_gradient);
  }
  [[nodiscard]] std::span<const double> origin() const override { return table_.origin(); }
  void estimate(Draw draw, std::span<const std::uint32_t> places, std::span<const double> product,
                std::span<double> estimates) override {
    table_.estimate(draw, views::SparseProduct{product, places.data()}, estimates);
  }
  [[nodiscard]] std::span<const double> baseline() const override { return table_.baseline(); }

 private:
  typename V::Table table_;
};

template <VarianceReduction V>
class TableMakerOf final : public TableMaker {
 public:
  explicit TableMakerOf(V policy) : policy_(std::move(policy)) { check_tables_of<V>(); }

  void make(BlockSizes sizes, std::unique_ptr<RowTables<float>>& tables) const override {
    tables = std::make_unique<RowTablesOf<V, float>>(policy_, std::move(sizes));
  }
  void make(BlockSizes sizes, std::unique_ptr<RowTables<double>>& tables) const override {
    tables = std::make_unique<RowTablesOf<V, double>>(policy_, std::move(sizes));
  }
  [[nodiscard]] std::unique_ptr<ColumnTable> make_for_columns() const override {
    return std::make_unique<ColumnTableOf<V>>(policy_);
  }

 private:
  V policy_;
};

}  // namespace dscovr::detail
