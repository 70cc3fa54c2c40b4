#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <map>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "bar_chart.hpp"
#include "chart_axis.hpp"
#include "svg.hpp"

namespace dscovr::cli {

struct ChartPoint {
  double x;
  double y;
  double error = 0;     ///< Half the height of its error bar.
  bool ringed = false;  ///< Singled out, as the best one is.
};

struct Curve {
  std::size_t series;  ///< Its entry in the legend, which gives its colour.
  std::vector<ChartPoint> points;
};

struct LineChart {
  std::string x_label;
  AxisScale x_scale;
  std::string y_label;
  AxisScale y_scale;
  std::vector<Curve> curves{};
  bool has_diagonal = false;  ///< Whether a dashed line shows where y equals x.
};

/// Okabe and Ito's colours, which colour-blind readers can tell apart; dashed once they run out.
inline Pen series_pen(std::size_t series) {
  constexpr std::array colors{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"};
  constexpr std::array dashes{"none", "7 3", "2 3"};
  return {colors[series % colors.size()], 1.8, dashes[series / colors.size() % dashes.size()]};
}

/// Draws one chart with its plotting area in `frame`, and its labels around that.
class LineChartPainter {
 public:
  LineChartPainter(Svg& svg, const LineChart& chart, const PixelBox& frame)
      : svg_(svg),
        chart_(without_undrawable_points(chart)),
        frame_(frame),
        x_axis_(extents(chart_, false), chart.x_scale),
        y_axis_(extents(chart_, true), chart.y_scale) {}

  void paint() {
    if (chart_.curves.empty()) {
      svg_.label(frame_.center(), "none recorded", {.color = "#777777"});
    } else {
      paint_grid();
    }
    svg_.rectangle(frame_, "none", {.color = "#777777"});
    svg_.label({frame_.center().x, frame_.bottom + 36}, chart_.x_label, {.size = 13});
    svg_.label({frame_.left - 62, frame_.center().y}, chart_.y_label, {.size = 13, .upright = true});
    if (chart_.has_diagonal && !chart_.curves.empty()) {
      const std::vector<double> values = extents(chart_, false);
      const auto [low, high] = std::ranges::minmax(values);
      svg_.line(place(low, low), place(high, high), {.color = "#777777", .dashes = "4 4"});
    }
    for (const Curve& curve : chart_.curves) paint_curve(curve);
  }

 private:
  static LineChart without_undrawable_points(LineChart chart) {
    const auto drawable = [](double value) { return std::abs(value) < 1e300; };  // False for NaN too.
    for (Curve& curve : chart.curves) {
      std::erase_if(curve.points,
                    [&](const ChartPoint& point) { return !drawable(point.x) || !drawable(point.y); });
      for (ChartPoint& point : curve.points) point.error = drawable(point.error) ? std::abs(point.error) : 0;
    }
    std::erase_if(chart.curves, [](const Curve& curve) { return curve.points.empty(); });
    return chart;
  }

  static std::vector<double> extents(const LineChart& chart, bool vertical) {
    std::vector<double> values;
    for (const Curve& curve : chart.curves) {
      for (const ChartPoint& point : curve.points) {
        values.push_back(vertical ? point.y - point.error : point.x);
        if (vertical) values.push_back(point.y + point.error);
        if (chart.has_diagonal) values.push_back(vertical ? point.x : point.y);
      }
    }
    return values;
  }

  [[nodiscard]] double across(double fraction) const {
    return std::lerp(frame_.left, frame_.right, fraction);
  }
  [[nodiscard]] double up(double fraction) const { return std::lerp(frame_.bottom, frame_.top, fraction); }
  [[nodiscard]] Pixel place(double x, double y) const {
    return {across(x_axis_.fraction(x)), up(y_axis_.fraction(y))};
  }

  void paint_grid() {
    constexpr Pen faint{.color = "#e4e4e4"};
    for (const auto& [fraction, label] : x_axis_.ticks()) {
      svg_.line({across(fraction), frame_.top}, {across(fraction), frame_.bottom}, faint);
      svg_.label({across(fraction), frame_.bottom + 14}, label, {.size = 11});
    }
    for (const auto& [fraction, label] : y_axis_.ticks()) {
      svg_.line({frame_.left, up(fraction)}, {frame_.right, up(fraction)}, faint);
      svg_.label({frame_.left - 7, up(fraction)}, label, {.anchor = "end", .size = 11});
    }
  }

  void paint_curve(const Curve& curve) {
    const Pen pen = series_pen(curve.series);
    std::vector<Pixel> corners;
    for (const ChartPoint& point : curve.points) {
      const Pixel at = place(point.x, point.y);
      // Steps too small to see would only make a long history's file large.
      if (corners.empty() || std::hypot(at.x - corners.back().x, at.y - corners.back().y) > 0.3) {
        corners.push_back(at);
      }
    }
    svg_.polyline(corners, pen);
    const bool dotted = corners.size() == 1 || (curve.points.size() <= 30 && chart_.curves.size() <= 10);
    for (const ChartPoint& point : curve.points) paint_marks(point, pen.color, dotted);
  }

  void paint_marks(const ChartPoint& point, std::string_view color, bool dotted) {
    const Pixel at = place(point.x, point.y);
    if (point.error > 0) {
      svg_.line(place(point.x, point.y - point.error), place(point.x, point.y + point.error), {color});
    }
    if (x_axis_.is_off_scale(point.x) || y_axis_.is_off_scale(point.y)) {
      svg_.circle(at, 3.5, "white", {color, 1.5});
    } else if (dotted) {
      svg_.circle(at, 2.2, color, {.color = "none"});
    }
    if (point.ringed) svg_.circle(at, 7, "none", {color, 2});
  }

  Svg& svg_;
  LineChart chart_;
  PixelBox frame_;
  ChartAxis x_axis_;
  ChartAxis y_axis_;
};

/// An SVG document of one or more charts side by side, under one legend. Each series may have
/// a chart of bars below them.
inline std::string draw_line_charts(std::span<const LineChart> charts, std::span<const std::string> legend,
                                    const std::map<std::size_t, BarChart>& bars = {}) {
  constexpr double chart_width = 420;
  constexpr double chart_height = 330;
  constexpr double legend_line = 19;
  const std::size_t columns = charts.size() == 4 ? 2 : std::clamp<std::size_t>(charts.size(), 1, 3);
  const std::size_t rows = (charts.size() + columns - 1) / columns;
  const double legend_height = 14 + legend_line * static_cast<double>(legend.size());
  double width = chart_width * static_cast<double>(columns);
  for (const std::string& entry : legend) {
    width = std::max(width, 130 + 7.5 * static_cast<double>(entry.size()));
  }

  double height = legend_height + chart_height * static_cast<double>(rows);
  double bars_top = height;
  for (const auto& [series, chart] : bars) {
    width = std::max(width, chart.width());
    height += chart.height();
  }

  Svg svg(width, height);
  for (const auto& [series, chart] : bars)
    chart.paint(svg, std::exchange(bars_top, bars_top + chart.height()), series_pen(series).color);
  for (std::size_t series = 0; series < legend.size(); ++series) {
    const double y = 18 + legend_line * static_cast<double>(series);
    svg.line({80, y}, {108, y}, series_pen(series));
    svg.label({116, y}, legend[series], {.anchor = "start", .size = 13});
  }
  for (std::size_t i = 0; i < charts.size(); ++i) {
    const std::size_t row = i / columns;
    const double left = chart_width * static_cast<double>(i % columns);
    const double top = legend_height + chart_height * static_cast<double>(row);
    LineChartPainter(svg, charts[i], {left + 80, top + 10, left + chart_width - 24, top + chart_height - 54})
        .paint();
  }
  return svg.document();
}

}  // namespace dscovr::cli
