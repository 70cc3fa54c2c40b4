#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "option_group.hpp"
#include "text.hpp"

// What to write in place of the options of LIBLINEAR's train and predict.
namespace dscovr::cli {

inline std::string in_place_of_solver_type(std::string_view type) {
  switch (to_number<int>(type).value_or(-1)) {
    case 0:
    case 7:
      return "use --loss logistic, which is the default";
    case 1:
    case 2:
      return "use --loss squared-hinge";
    case 3:
      return "use --loss hinge";
    case 4:
      return "there is no Crammer-Singer method; --loss softmax trains all classes at once, and --loss hinge "
             "each against the rest";
    case 5:
      return "use --loss squared-hinge, and --l1 with the value 1 / (C rows)";
    case 6:
      return "use --loss logistic, and --l1 with the value 1 / (C rows)";
    case 11:
    case 12:
      return "use --loss squared-epsilon-insensitive, with --epsilon for -p";
    case 13:
      return "use --loss epsilon-insensitive, with --epsilon for -p";
    default:
      return "choose the problem with --loss, --l2 and --l1";
  }
}

/// `value` is the word after `option`.
inline std::optional<std::string> in_place_of_liblinear_train(std::string_view option,
                                                              std::string_view value) {
  const std::optional<double> number = to_number<double>(value);
  const std::string_view shown = number ? value : "NUMBER";
  if (option == "-s") return in_place_of_solver_type(value);
  if (option == "-B")
    return number.value_or(1) < 0 ? "use --no-intercept" : "leave it out: --intercept is the default";
  if (option == "-R") return "leave it out: the intercept is never penalised";
  if (option == "-e") return text("use --tol ", shown, ", which bounds the objective's relative error");
  if (option == "-p")
    return text("use --epsilon ", shown, ", with --loss epsilon-insensitive or squared-epsilon-insensitive");
  if (option == "-v") return text("use 'dscovr cv DATA MODEL --folds ", shown, "'");
  if (option == "-C") return "use 'dscovr cv DATA MODEL' to search for the strength, or -c to set it";
  if (option == "-W") return "use --weights";
  if (option == "-n" || option == "-m") return text("use --threads ", shown);
  if (option == "-b") return "leave it out, and use 'dscovr predict --probabilities'";
  if (option == "-w" || option == "-wi") return "use --class-weights LABEL:WEIGHT";
  if (option.starts_with("-w") && to_number<double>(option.substr(2)))
    return text("use --class-weights ", option.substr(2), ":", shown);
  return std::nullopt;
}

inline std::optional<std::string> in_place_of_liblinear_predict(std::string_view option,
                                                                std::string_view value) {
  if (option == "-b")
    return value == "0" ? "leave it out: labels are written unless you pass --probabilities"
                        : "use --probabilities";
  if (option == "-q") return "leave it out, and send standard output to /dev/null";
  return std::nullopt;
}

}  // namespace dscovr::cli
