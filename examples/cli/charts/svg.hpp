#pragma once

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <cstddef>
#include <span>
#include <string>
#include <string_view>

#include "../internal/text_output.hpp"
#include "../text.hpp"

namespace dscovr::cli {

/// Any bytes as XML text. Control characters and invalid UTF-8 become U+FFFD.
inline std::string escape_xml(std::string_view bytes) {
  constexpr std::string_view markup = "<>&\"'";
  constexpr std::array entities{"&lt;", "&gt;", "&amp;", "&quot;", "&apos;"};
  std::string escaped;
  while (!bytes.empty()) {
    const std::size_t length = printable_character_length(bytes);
    if (length == 0) {
      escaped += "\xEF\xBF\xBD";
    } else if (const std::size_t which = markup.find(bytes[0]); which != std::string_view::npos) {
      escaped += entities[which];
    } else {
      escaped += bytes.substr(0, length);
    }
    bytes.remove_prefix(std::max<std::size_t>(length, 1));
  }
  return escaped;
}

/// A short form for a reader, as "%g" gives it, but in any locale and with a bare exponent: 1e-6.
inline std::string rounded_text(double value, int digits = 3) {
  std::array<char, 32> buffer{};
  std::to_chars(buffer.data(), &buffer.back(), value, std::chars_format::general, digits);
  const std::string shown(buffer.data());
  const std::size_t e = shown.find('e');
  return e == std::string::npos ? shown
                                : shown.substr(0, e + 1) + std::to_string(std::stoi(shown.substr(e + 1)));
}

/// A position in pixels, from the top left.
struct Pixel {
  double x;
  double y;
};

struct PixelBox {
  double left;
  double top;
  double right;
  double bottom;

  [[nodiscard]] Pixel center() const { return {(left + right) / 2, (top + bottom) / 2}; }
};

struct Pen {
  std::string_view color = "#222222";
  double width = 1;
  std::string_view dashes = "none";
};

struct TextStyle {
  std::string_view anchor = "middle";  ///< Or "start" or "end".
  int size = 12;
  std::string_view color = "#222222";
  bool upright = false;  ///< Reads from bottom to top.
};

/// An SVG document on a white ground, drawn shape by shape. All text is escaped here.
class Svg {
 public:
  Svg(double width, double height) {
    body_ =
        text(R"(<svg xmlns="http://www.w3.org/2000/svg")", attribute("width", width),
             attribute("height", height), attribute("viewBox", "0 0 " + length(width) + " " + length(height)),
             " font-family=\"sans-serif\">\n");
    rectangle({0, 0, width, height}, "white", {.color = "none"});
  }

  void rectangle(const PixelBox& box, std::string_view fill, const Pen& pen) {
    body_ += text("<rect", attribute("x", box.left), attribute("y", box.top),
                  attribute("width", box.right - box.left), attribute("height", box.bottom - box.top),
                  attribute("fill", fill), stroke(pen), "/>\n");
  }

  void line(Pixel from, Pixel to, const Pen& pen) {
    body_ += text("<line", attribute("x1", from.x), attribute("y1", from.y), attribute("x2", to.x),
                  attribute("y2", to.y), stroke(pen), "/>\n");
  }

  void polyline(std::span<const Pixel> corners, const Pen& pen) {
    std::string points;
    for (const auto& [x, y] : corners) points += (points.empty() ? "" : " ") + length(x) + "," + length(y);
    body_ += text("<polyline", attribute("points", points), R"( fill="none" stroke-linejoin="round")",
                  stroke(pen), "/>\n");
  }

  void circle(Pixel center, double radius, std::string_view fill, const Pen& pen) {
    body_ += text("<circle", attribute("cx", center.x), attribute("cy", center.y), attribute("r", radius),
                  attribute("fill", fill), stroke(pen), "/>\n");
  }

  /// `at` is at half the height of the letters.
  void label(Pixel at, std::string_view words, const TextStyle& style = {}) {
    const std::string place =
        "translate(" + length(at.x) + " " + length(at.y) + (style.upright ? ") rotate(-90)" : ")");
    body_ += text("<text", attribute("transform", place), attribute("y", 0.35 * style.size),
                  attribute("text-anchor", style.anchor), attribute("font-size", style.size),
                  attribute("fill", style.color), ">", escape_xml(words), "</text>\n");
  }

  [[nodiscard]] std::string document() const { return body_ + "</svg>\n"; }

 private:
  static std::string length(double pixels) { return rounded_text(std::round(pixels * 10) / 10, 8); }
  static std::string attribute(const char* name, std::string_view value) {
    return text(" ", name, "=\"", escape_xml(value), "\"");
  }
  static std::string attribute(const char* name, double pixels) { return attribute(name, length(pixels)); }
  static std::string stroke(const Pen& pen) {
    const std::string solid = attribute("stroke", pen.color) + attribute("stroke-width", pen.width);
    return pen.dashes == "none" ? solid : solid + attribute("stroke-dasharray", pen.dashes);
  }

  std::string body_;
};

}  // namespace dscovr::cli
