#pragma once

#include <array>
#include <bit>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <utility>

#include "dscovr/kernel/dispatch.hpp"
#include "dscovr/kernel/simd.hpp"
#include "dscovr/methods/dscovr/block.hpp"
#include "dscovr/methods/dscovr/operand.hpp"

namespace dscovr::detail {

/// Moves several operands between memory and one vector of (in, out, in, out, ...).
template <Scalar Value, std::size_t Count>
struct Operands {
  using Vector = Simd<Value, 2 * Count>;
  using Lanes = std::make_index_sequence<2 * Count>;

  template <std::integral Index, std::size_t... Lane>
  [[gnu::always_inline]] static void gather(Vector& vector, const Operand<Value>* from, const Index* indices,
                                            std::index_sequence<Lane...> /*lanes*/) {
    if constexpr (Count == 1) {
      load(vector, &from[*indices].in);
    } else if constexpr (sizeof(Vector) == 16) {  // two operands of floats, each moved as one double
      Simd<double, 2> both{std::bit_cast<double>(from[indices[0]]), std::bit_cast<double>(from[indices[1]])};
      std::memcpy(&vector, &both, sizeof vector);
    } else {
      using Half = Operands<Value, Count / 2>;
      typename Half::Vector low;
      typename Half::Vector high;
      Half::gather(low, from, indices, typename Half::Lanes{});
      Half::gather(high, from, indices + Count / 2, typename Half::Lanes{});
      vector = __builtin_shufflevector(low, high, Lane...);
    }
  }

  template <std::size_t... Lane>
  [[gnu::always_inline]] static void scatter(const Vector& vector, Operand<Value>* to,
                                             const std::size_t* indices,
                                             std::index_sequence<Lane...> /*half*/) {
    if constexpr (Count == 1) {
      store(vector, &to[*indices].in);
    } else if constexpr (sizeof(Vector) == 16) {
      Simd<double, 2> both;
      std::memcpy(&both, &vector, sizeof both);
      for (std::size_t half = 0; half < 2; ++half) {
        const double operand = both[half];
        std::memcpy(static_cast<void*>(to + indices[half]), &operand, sizeof operand);
      }
    } else {
      using Half = Operands<Value, Count / 2>;
      constexpr std::make_index_sequence<Count / 2> quarter;
      Half::scatter(__builtin_shufflevector(vector, vector, Lane...), to, indices, quarter);
      Half::scatter(__builtin_shufflevector(vector, vector, (Count + Lane)...), to, indices + Count / 2,
                    quarter);
    }
  }

  /// (x0, x0, x1, x1, ...)
  template <std::size_t... Lane>
  [[gnu::always_inline]] static void load_twice(Vector& vector, const Value* from,
                                                std::index_sequence<Lane...> /*lanes*/) {
    if constexpr (Count == 1) {
      vector = Vector{*from, *from};
    } else {
      Simd<Value, Count> once;
      load(once, from);
      vector = __builtin_shufflevector(once, once, (Lane / 2)...);
    }
  }

  /// (0, in0, 0, in1, ...): times x and added to other operands, this changes their outputs alone.
  template <std::size_t... Lane>
  [[gnu::always_inline]] static void inputs_to_outputs(Vector& vector,
                                                       std::index_sequence<Lane...> /*lanes*/) {
    vector = __builtin_shufflevector(vector, Vector{}, (Lane % 2 == 1 ? Lane - 1 : 2 * Count + Lane)...);
  }

  /// (0, in, 0, in, ...)
  template <std::size_t... Lane>
  [[gnu::always_inline]] static void spread_to_outputs(Vector& vector, Value in,
                                                       std::index_sequence<Lane...> /*lanes*/) {
    const Simd<Value, 2> once{0, in};
    vector = __builtin_shufflevector(once, once, (Lane % 2)...);
  }
};

template <std::size_t Bytes, Scalar Value>
[[gnu::always_inline]] inline void multiply_sparse(const Block<Value>& block, Operand<Value>* lines,
                                                   Operand<Value>* across) {
  constexpr std::size_t count = Bytes / sizeof(Operand<Value>);
  constexpr std::size_t height = Block<Value>::height;
  constexpr std::size_t vectors = height / count;
  using Pack = Operands<Value, count>;
  constexpr typename Pack::Lanes lanes;

  const std::uint16_t* positions = block.positions.data();
  const Value* values = block.values.data();
  for (const auto& slice : block.slices) {
    Operand<Value>* const tile = across + slice.origin;
    typename Pack::Vector inputs[vectors];  // NOLINT(*-c-arrays): std::array would drop the vector attribute
    typename Pack::Vector sums[vectors] = {};  // NOLINT(*-c-arrays)
#pragma GCC unroll 8
    for (std::size_t v = 0; v < vectors; ++v) {
      Pack::gather(inputs[v], lines, &slice.lines[v * count], lanes);
      Pack::inputs_to_outputs(inputs[v], lanes);
    }
    for (std::size_t left = slice.steps; left > 0; --left, positions += height, values += height) {
      __builtin_prefetch(values + 64 * height);
      __builtin_prefetch(positions + 64 * height);
#pragma GCC unroll 8
      for (std::size_t v = 0; v < vectors; ++v) {
        std::array<std::size_t, count> at;
#pragma GCC unroll 8
        for (std::size_t lane = 0; lane < count; ++lane) at[lane] = positions[v * count + lane];
        typename Pack::Vector x;
        typename Pack::Vector operands;
        Pack::load_twice(x, values + v * count, lanes);
        Pack::gather(operands, tile, at.data(), lanes);
        sums[v] += x * operands;
        Pack::scatter(operands + x * inputs[v], tile, at.data(), std::make_index_sequence<count>{});
      }
    }
#pragma GCC unroll 8
    for (std::size_t line = 0; line < height; ++line) {
      lines[slice.lines[line]].out += sums[line / count][2 * (line % count)];
    }
  }
}

/// Takes `Together` lines at a time, which share the loads and stores of the other side.
template <std::size_t Bytes, std::size_t Together, Scalar Value>
[[gnu::always_inline]] inline void multiply_dense(const Block<Value>& block, Operand<Value>* lines,
                                                  Operand<Value>* across, std::size_t first = 0) {
  constexpr std::size_t count = Bytes / sizeof(Operand<Value>);
  using Pack = Operands<Value, count>;
  constexpr typename Pack::Lanes lanes;

  const std::size_t length = block.length;
  for (; first + Together <= block.lines; first += Together) {
    const Value* const values = block.values.data() + first * length;
    typename Pack::Vector inputs[Together];     // NOLINT(*-c-arrays)
    typename Pack::Vector sums[Together] = {};  // NOLINT(*-c-arrays)
    for (std::size_t line = 0; line < Together; ++line) {
      Pack::spread_to_outputs(inputs[line], lines[first + line].in, lanes);
    }
    for (std::size_t position = 0; position < length; position += count) {
      typename Pack::Vector operands;
      load(operands, &across[position].in);
#pragma GCC unroll 4
      for (std::size_t line = 0; line < Together; ++line) {
        typename Pack::Vector x;
        Pack::load_twice(x, values + line * length + position, lanes);
        sums[line] += x * operands;
        operands += x * inputs[line];
      }
      store(operands, &across[position].in);
    }
    for (std::size_t line = 0; line < Together; ++line) {
      for (std::size_t lane = 0; lane < count; ++lane) lines[first + line].out += sums[line][2 * lane];
    }
  }
  if constexpr (Together > 1) multiply_dense<Bytes, 1>(block, lines, across, first);
}

/// rows.out += X columns.in and columns.out += X' rows.in, with vectors of `Bytes` bytes.
template <std::size_t Bytes, Scalar Value>
[[gnu::always_inline]] inline void multiply(const Block<Value>& block, Operand<Value>* rows,
                                            Operand<Value>* columns) {
  if (!block.lines_are_rows) std::swap(rows, columns);
  if (block.dense) {
    multiply_dense<Bytes, 4>(block, rows, columns);
  } else {
    multiply_sparse<Bytes>(block, rows, columns);
  }
}

/// The same with `outputs` operands side by side for each row and each column.
template <Scalar Value>
void multiply_wide(const Block<Value>& block, Operand<Value>* lines, Operand<Value>* across,
                   std::size_t outputs) {
  if (!block.lines_are_rows) std::swap(lines, across);
  const Value* value = block.values.data();
  const auto take_entry = [&](std::size_t line, std::size_t position) {
    const Value x = *value++;
    for (std::size_t k = 0; k < outputs; ++k) {
      lines[line * outputs + k].out += x * across[position * outputs + k].in;
      across[position * outputs + k].out += x * lines[line * outputs + k].in;
    }
  };
  for (std::size_t cell = 0; cell < block.values.size() && block.dense; ++cell)
    take_entry(cell / block.length, cell % block.length);
  const std::uint16_t* position = block.positions.data();
  for (const auto& slice : block.slices) {
    for (std::size_t step = 0; step < slice.steps; ++step) {
      for (const std::uint32_t line : slice.lines) take_entry(line, slice.origin + *position++);
    }
  }
}

/// Both products of a block, for `outputs` scores a row. Each side has finite operands for `Block::slack`
/// more rows or columns beyond its end.
template <Scalar Value>
void multiply(InstructionSet set, const Block<Value>& block, Operand<Value>* rows, Operand<Value>* columns,
              std::size_t outputs = 1) {
  if (outputs > 1) return multiply_wide(block, rows, columns, outputs);
  dispatch_widest(set, [&block, rows, columns](auto bytes) { multiply<bytes()>(block, rows, columns); });
}

}  // namespace dscovr::detail
