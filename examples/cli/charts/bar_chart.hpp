#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "../aligned.hpp"
#include "svg.hpp"

namespace dscovr::cli {

struct Bar {
  std::string name;
  double value;
  double margin = 0;   ///< An interval reaches so far to either side.
  std::string note{};  ///< It stands in place of the value.
};

/// Horizontal bars, or intervals, to either side of 0, each with its name and its value.
struct BarChart {
  static constexpr double line = 20;
  static constexpr double heading = 40;
  static constexpr double bars_width = 460;

  std::string title;
  std::vector<Bar> bars{};

  [[nodiscard]] double height() const { return heading + line * static_cast<double>(bars.size() + 1); }
  [[nodiscard]] double width() const { return names_width() + bars_width; }

  void paint(Svg& svg, double top, std::string_view color) const {
    constexpr double room_for_value = 60;
    const double zero = names_width() + bars_width / 2;
    double largest = 0;
    for (const Bar& bar : bars) largest = std::max(largest, std::abs(bar.value) + bar.margin);
    svg.label({20, top + heading / 2}, title, {.anchor = "start", .size = 13});
    double y = top + heading;
    const auto place = [&](double value) {
      return zero + (largest > 0 ? value / largest * (bars_width / 2 - room_for_value) : 0);
    };
    for (const auto& [name, value, margin, note] : bars) {
      const double end = place(value);
      svg.label({names_width(), y + line / 2}, shortened(name), {.anchor = "end"});
      if (margin > 0) {
        svg.line({place(value - margin), y + line / 2}, {place(value + margin), y + line / 2}, {color, 2});
        svg.circle({end, y + line / 2}, 3.5, color, {.color = "none"});
      } else {
        svg.rectangle({std::min(zero, end), y + 3, std::max(zero, end), y + line - 3}, color,
                      {.color = "none"});
      }
      svg.label({value < 0 ? place(value - margin) - 5 : place(value + margin) + 5, y + line / 2},
                note.empty() ? rounded_text(value) : note,
                {.anchor = value < 0 ? "end" : "start", .size = 11});
      y += line;
    }
    svg.line({zero, top + heading}, {zero, y}, {});
  }

 private:
  static std::string shortened(const std::string& name) {
    constexpr std::size_t most_bytes = 100;
    return name.size() > most_bytes ? name.substr(0, most_bytes) + "..." : name;
  }

  [[nodiscard]] double names_width() const {
    constexpr double letter = 7.2;
    std::size_t longest = 0;
    for (const Bar& bar : bars) longest = std::max(longest, width_of(shortened(bar.name)));
    return 20 + letter * static_cast<double>(longest);
  }
};

}  // namespace dscovr::cli
