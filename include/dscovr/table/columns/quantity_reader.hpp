#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <string_view>

#include "dscovr/model/encoding.hpp"
#include "dscovr/table/text/dates.hpp"
#include "dscovr/table/text/numbers.hpp"

namespace dscovr::detail::tables {

/// Reads trimmed text as a number, or as the seconds of a date, in one notation.
class QuantityReader {
 public:
  QuantityReader(ColumnKind kind, const Notation& notation)
      : is_number_(kind == ColumnKind::numbers),
        convention_(is_number_ ? notation.decimal_comma : notation.day_first) {}

  /// It gives NaN for a gap, and nothing for text that `objection` explains.
  [[nodiscard]] std::optional<double> operator()(std::string_view text) const {
    if (is_missing_word(text)) return std::nan("");
    const Readings values = readings(text);
    if (convention_) return values.at(*convention_ ? 1 : 0);
    return values[0] && values[1] && values[0] != values[1] ? std::nullopt : values[values[0] ? 0 : 1];
  }

  /// Why the text has no value. The `remedy` is for text that is no quantity in any notation.
  [[nodiscard]] std::string objection(std::string_view text, std::string_view remedy) const {
    const Readings values = readings(text);
    const std::string cell = quoted_text(text);
    if (!values[0] && !values[1]) return detail::text(cell, " is not ", expected(), ". ", remedy);
    const char* const option =
        is_number_ ? "--decimal-mark point or --decimal-mark comma" : "--date-order dmy or --date-order mdy";
    if (!convention_) {
      const auto shown = is_number_ ? printed_real<double> : printed_instant;
      return detail::text(cell, " may be ", shown(values[0].value_or(0)), " or ",
                          shown(values[1].value_or(0)), ", and no other cell shows which. Give ", option);
    }
    const char* const rule = is_number_ ? (*convention_ ? "a decimal comma" : "a decimal point")
                                        : (*convention_ ? "the day first" : "the month first");
    return detail::text(cell, " does not have ", rule,
                        ", as the column has. Correct the cell, or settle it with ", option);
  }

  [[nodiscard]] const char* expected() const { return is_number_ ? "a number" : "a date or a time"; }

 private:
  [[nodiscard]] Readings readings(std::string_view text) const {
    return is_number_ ? read_number(text).values : read_date(text);
  }

  bool is_number_;
  std::optional<bool> convention_;
};

}  // namespace dscovr::detail::tables
