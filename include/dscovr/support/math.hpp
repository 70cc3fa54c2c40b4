#pragma once

#include <bit>
#include <cmath>
#include <cstdint>
#include <limits>
#include <numbers>

#include "dscovr/support/strict_math.hpp"

// Elementary functions without branches or library calls, so that a plain loop over them vectorises.
namespace dscovr::detail {

inline constexpr double infinity = std::numeric_limits<double>::infinity();
/// Stands in for 0 in a divisor or a step. Its square and its inverse are still normal numbers.
inline constexpr double tiny = 1e-100;
/// The largest relative error of one operation on doubles.
inline constexpr double unit_roundoff = 0x1p-53;

/// `condition ? yes : no` as a blend: GCC will not vectorise a branch that guards floating-point work.
[[gnu::always_inline]] inline double select(bool condition, double yes, double no) {
  const std::uint64_t mask = -static_cast<std::uint64_t>(condition);
  return std::bit_cast<double>((std::bit_cast<std::uint64_t>(yes) & mask) |
                               (std::bit_cast<std::uint64_t>(no) & ~mask));
}

// A NaN in `x` comes through all three, so a diverged run stays visible.
[[gnu::always_inline]] inline double at_least(double x, double low) { return select(x < low, low, x); }
[[gnu::always_inline]] inline double at_most(double x, double high) { return select(x > high, high, x); }
[[gnu::always_inline]] inline double clamp(double x, double low, double high) {
  return at_most(at_least(x, low), high);
}

[[gnu::always_inline]] inline double soft_threshold(double x, double threshold) {
  return x - clamp(x, -threshold, threshold);
}

/// Of a function with this slope at a weight, plus l1 |weight|.
inline double least_subgradient(double slope, double weight, double l1) {
  return weight == 0 ? soft_threshold(slope, l1) : slope + std::copysign(l1, weight);
}

struct Fraction {
  double above;
  double below;
};

/// e^x as a fraction, to a few units in the last place; x is taken to lie in [-700, 700].
[[gnu::always_inline]] inline Fraction exponential_fraction(double x) {
  constexpr double rounder = 0x1.8p52;  // adding it leaves the nearest integer in the low bits
  constexpr double ln2_high = 0x1.62e42feep-1;
  constexpr double ln2_low = 0x1.a39ef35793c76p-33;
  x = select(std::abs(x) > 700, std::copysign(700.0, x), x);
  const double shifted = x * std::numbers::log2e + rounder;
  const auto k_bits = std::bit_cast<std::uint64_t>(shifted);
  const double k = shifted - rounder;
  const double r = (x - k * ln2_high) - k * ln2_low;  // e^x = 2^k e^r with |r| <= ln(2)/2
  const double r2 = r * r;
  // The Pade approximant of order 6.
  const double even = 1 + r2 * (5.0 / 44 + r2 * (1.0 / 792 + r2 * (1.0 / 665280)));
  const double odd = r * (1.0 / 2 + r2 * (1.0 / 66 + r2 * (1.0 / 15840)));
  return {(even + odd) * std::bit_cast<double>((k_bits + 1023) << 52), even - odd};
}

[[gnu::always_inline]] inline double exponential(double x) {
  const Fraction power = exponential_fraction(x);
  return power.above / power.below;
}

/// 1 / (1 + e^x), with one division.
[[gnu::always_inline]] inline double falling_sigmoid(double x) {
  const Fraction power = exponential_fraction(x);
  return power.below / (power.below + power.above);
}

/// The same to about seven digits, in single precision, of which a vector holds twice as many.
[[gnu::always_inline]] inline float rough_falling_sigmoid(float x) {
  constexpr float rounder = 0x1.8p23F;
  constexpr auto largest = std::bit_cast<std::uint32_t>(80.0F);  // e^80 is still far from overflow
  const auto bits = std::bit_cast<std::uint32_t>(x);
  const std::uint32_t size = bits & 0x7fffffffU;
  x = std::bit_cast<float>((size < largest ? size : largest) | (bits ^ size));
  const float shifted = x * std::numbers::log2e_v<float> + rounder;
  const float r = x - (shifted - rounder) * std::numbers::ln2_v<float>;
  // The Pade approximant of order 3.
  const float even = 1 + r * r * (1.0F / 10);
  const float odd = r * (1.0F / 2 + r * r * (1.0F / 120));
  const auto power_of_two = std::bit_cast<float>((std::bit_cast<std::uint32_t>(shifted) + 127) << 23U);
  return (even - odd) / ((even - odd) + (even + odd) * power_of_two);
}

/// ln((1 + s) / (1 - s)) for |s| <= 0.172.
[[gnu::always_inline]] inline double log_ratio(double s) {
  const double t = s * s;
  const double t2 = t * t;
  const double t4 = t2 * t2;
  const double low = (1 + t * (1.0 / 3)) + t2 * (1.0 / 5 + t * (1.0 / 7));
  const double high = (1.0 / 9 + t * (1.0 / 11)) + t2 * (1.0 / 13 + t * (1.0 / 15));
  return 2 * s * (low + t4 * (high + t4 * (1.0 / 17 + t * (1.0 / 19))));
}

/// ln(x) for finite x >= 0. Zero and subnormal numbers give about -709, so that 0 ln 0 is 0.
[[gnu::always_inline]] inline double logarithm(double x) {
  // x = 2^k f with f in [sqrt(1/2), sqrt(2)).
  const auto bits = std::bit_cast<std::uint64_t>(x);
  const std::uint64_t k_bits = bits - std::bit_cast<std::uint64_t>(std::numbers::sqrt2 / 2);
  const auto k = static_cast<double>(static_cast<std::int32_t>(k_bits >> 32) >> 20);
  const auto f = std::bit_cast<double>(bits - (k_bits & (0xfffULL << 52)));
  return k * std::numbers::ln2 + log_ratio((f - 1) / (f + 1));
}

/// The same, but right for a subnormal number too, which is scaled up first.
[[gnu::always_inline]] inline double logarithm_of_any(double x) {
  const bool is_subnormal = x < std::numeric_limits<double>::min();
  return logarithm(x * select(is_subnormal, 0x1p64, 1)) - select(is_subnormal, 64 * std::numbers::ln2, 0);
}

/// `exponential_excess` is exact to the last digit within this distance of 0.
inline constexpr double reach_of_excess = 0.1;

/// e^x - 1 - x for a small x, where that difference would cancel.
[[gnu::always_inline]] inline double exponential_excess(double x) {
  const double high = 1.0 / 5040 + x * (1.0 / 40320 + x * (1.0 / 362880 + x * (1.0 / 3628800)));
  return x * x * (1.0 / 2 + x * (1.0 / 6 + x * (1.0 / 24 + x * (1.0 / 120 + x * (1.0 / 720 + x * high)))));
}

/// ln(1 + x) for x in [0, 1], accurate also where 1 + x rounds to 1.
[[gnu::always_inline]] inline double log_one_plus(double x) {
  const bool large = x > std::numbers::sqrt2 - 1;
  return select(large, std::numbers::ln2, 0) + log_ratio(select(large, x - 1, x) / (x + select(large, 3, 2)));
}

/// A bound above ln(omega), where omega + ln(omega) = t defines Wright's function. It is within 0.57.
[[gnu::always_inline]] inline double above_log_omega(double t) {
  return at_most(t, logarithm(at_least(t, 1)));
}

}  // namespace dscovr::detail
