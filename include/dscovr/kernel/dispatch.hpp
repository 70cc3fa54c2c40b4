#pragma once

#include <concepts>
#include <cstddef>
#include <string_view>
#include <type_traits>

#include "dscovr/support/loop_hints.hpp"

#if defined(__x86_64__) && defined(__GNUC__)
#define DSCOVR_X86 1
#endif

// GCC vectorises loops of unknown length only at -O3, whatever level the user's file is built at.
#if defined(__GNUC__) && !defined(__clang__) && defined(__OPTIMIZE__)
#define DSCOVR_KERNEL gnu::flatten, gnu::noinline, gnu::optimize("O3")
#else
#define DSCOVR_KERNEL gnu::flatten, gnu::noinline
#endif

namespace dscovr {

/// The instruction sets for which the hot loops are compiled, in rising order.
enum class InstructionSet { portable, avx2, avx512 };

/// The best instruction set that this CPU and operating system support.
inline InstructionSet best_instruction_set() {
#ifdef DSCOVR_X86
  __builtin_cpu_init();
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return InstructionSet::portable;
  const bool avx512 = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                      __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw");
  return avx512 ? InstructionSet::avx512 : InstructionSet::avx2;
#else
  return InstructionSet::portable;
#endif
}

/// "portable", "avx2" or "avx512".
inline std::string_view to_string(InstructionSet set) {
  if (set == InstructionSet::portable) return "portable";
  return set == InstructionSet::avx2 ? "avx2" : "avx512";
}

namespace detail {

/// The bytes in a vector register, as a type.
template <std::size_t Bytes>
using Width = std::integral_constant<std::size_t, Bytes>;

template <class T>
concept Kernel = std::invocable<T, Width<16>>;

// Each of these inlines the whole kernel, and so compiles it for its own target. The kernel is taken by
// value so that the compiler knows that no store changes what it captured.
#ifndef DSCOVR_X86
template <Kernel Body>
[[DSCOVR_KERNEL]] auto run_portable(Body body) {
  return body(Width<16>{});
}
#else
/// Few x86 machines lack AVX2, so their copy gets only the usual optimisation.
template <Kernel Body>
[[gnu::noinline]] auto run_portable(Body body) {
  return body(Width<16>{});
}

template <Kernel Body>
[[DSCOVR_KERNEL, gnu::target("avx2,fma")]] auto run_avx2(Body body) {
  return body(Width<32>{});
}

template <Kernel Body>
[[DSCOVR_KERNEL, gnu::target("avx2,fma,avx512f,avx512dq,avx512vl,avx512bw")]] auto run_avx512(Body body) {
  return body(Width<64>{});
}
#endif

/// Runs `body(width)` compiled for the given instruction set, or for AVX2 if that is narrower. Most kernels
/// wait for memory, so wider vectors would not repay compiling them a third time.
template <Kernel Body>
auto dispatch([[maybe_unused]] InstructionSet set, const Body& body) {
#ifdef DSCOVR_X86
  if (set != InstructionSet::portable) return run_avx2(body);
#endif
  return run_portable(body);
}

/// The same with AVX-512 too, for the kernels that are bound by arithmetic.
template <Kernel Body>
auto dispatch_widest(InstructionSet set, const Body& body) {
#ifdef DSCOVR_X86
  if (set == InstructionSet::avx512) return run_avx512(body);
#endif
  return dispatch(set, body);
}

}  // namespace detail
}  // namespace dscovr
