#include <set>

#include "catch.hpp"
#include "cli/charts/chart_axis.hpp"
#include "cli/charts/heat_map.hpp"
#include "cli/charts/svg.hpp"

namespace dscovr::chart_test {

using Catch::Contains;
using cli::AxisScale;
using Labels = std::vector<std::string>;

Labels tick_labels(const std::vector<double>& values, AxisScale scale) {
  Labels labels;
  for (const auto& tick : cli::ChartAxis(values, scale).ticks()) labels.push_back(tick.label);
  return labels;
}

TEST_CASE("XML escaping keeps valid UTF-8 and replaces everything else") {
  CHECK(cli::escape_xml("<a b=\"c\">&'") == "&lt;a b=&quot;c&quot;&gt;&amp;&apos;");
  CHECK(cli::escape_xml("λ 漢 😀") == "λ 漢 😀");
  const std::string refused = GENERATE("\x01", "\x7F", "\xFF", "\xC2\x85", "\xC0\xAF", "\xE0\x80\xAF",
                                       "\xED\xA0\x80", "\xEF\xBF\xBF", "\xF4\x90\x80\x80", "\xE6\xBC");
  std::string replaced;
  for (std::size_t i = 0; i < refused.size(); ++i) replaced += "\uFFFD";
  CHECK(cli::escape_xml(refused) == replaced);
}

TEST_CASE("Axes end on round numbers") {
  CHECK(tick_labels({3, 47}, AxisScale::from_zero) == Labels{"0", "10", "20", "30", "40", "50"});
  CHECK(tick_labels({-0.15, 0.28}, AxisScale::linear) == Labels{"-0.2", "-0.1", "0", "0.1", "0.2", "0.3"});
  CHECK(tick_labels({0.5, 2e-3}, AxisScale::logarithmic) == Labels{"1e-3", "1e-2", "1e-1", "1"});
  CHECK(tick_labels({1, 0}, AxisScale::logarithmic) == Labels{"1e-1", "1"});
}

TEST_CASE("An axis covers its values with distinct labels whatever their range") {
  const auto scale = GENERATE(AxisScale::linear, AxisScale::from_zero, AxisScale::logarithmic);
  const auto values =
      GENERATE(as<std::vector<double>>{}, std::vector{0.0}, std::vector{7.0}, std::vector{-7.0},
               std::vector{5e-324}, std::vector{-1e299, 1e299}, std::vector{1.0, 1.0 + 1e-8});
  const cli::ChartAxis axis(values, scale);
  for (const double value : values) CHECK(axis.fraction(value) == Approx(0.5).margin(0.5001));
  const Labels labels = tick_labels(values, scale);
  CHECK(std::set(labels.begin(), labels.end()).size() == labels.size());
  CHECK((labels.size() >= 2 && labels.size() <= 9));
}

TEST_CASE("A heat map shades by logarithm and marks estimates") {
  cli::HeatMap map{"time <s>", "n", "m", {"1", "2"}, {"1", "2"}, {{1}, {10, true}, {100}, {}}};
  CHECK(cli::heat_shade(map, 10) == Approx(0.5));
  CHECK_THAT(cli::draw_heat_map(map), Contains(">~10<") && Contains("time &lt;s&gt;") && !Contains("nan"));
  map.cells.pop_back();
  CHECK_THROWS_AS(cli::draw_heat_map(map), Error);
}

}  // namespace dscovr::chart_test
