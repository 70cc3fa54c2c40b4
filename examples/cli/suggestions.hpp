#pragma once

#include <CLI/CLI.hpp>
#include <algorithm>
#include <array>
#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "liblinear_options.hpp"
#include "spelling.hpp"
#include "text.hpp"

// Finds the command or option that was meant by one that does not exist.
namespace dscovr::cli {

/// What other trainers call our commands and options.
inline constexpr auto synonyms = std::to_array<std::pair<std::string_view, std::string_view>>({
    {"fit", "train"},
    {"learn", "train"},
    {"test", "predict"},
    {"eval", "predict"},
    {"evaluate", "predict"},
    {"classify", "predict"},
    {"score", "predict"},
    {"cross-validate", "cv"},
    {"tune", "cv"},
    {"cost", "c"},
    {"lambda", "l2"},
    {"alpha", "l2"},
    {"penalty", "l2"},
    {"ridge", "l2"},
    {"lasso", "l1"},
    {"bias", "intercept"},
    {"fit-intercept", "intercept"},
    {"no-bias", "no-intercept"},
    {"overwrite", "force"},
    {"f", "force"},
    {"zero-based", "index-base"},
    {"eps", "tol"},
    {"exposure", "offsets"},
    {"target", "label"},
    {"response", "label"},
    {"drop", "ignore"},
    {"exclude", "ignore"},
    {"interaction", "cross"},
    {"delimiter", "separator"},
    {"sep", "separator"},
    {"tau", "quantile"},
    {"init", "warm-start"},
    {"show", "inspect"},
    {"info", "inspect"},
    {"summary", "inspect"},
    {"max-iter", "max-passes"},
    {"iterations", "max-passes"},
    {"epochs", "max-passes"},
    {"j", "threads"},
    {"jobs", "threads"},
    {"n-jobs", "threads"},
    {"random-state", "seed"},
    {"sample-weight", "weights"},
    {"standardize", "scale-columns"},
    {"objective", "loss"},
    {"cv", "folds"},
    {"resume", "checkpoint"},
    {"proba", "probabilities"},
    {"silent", "quiet"},
    {"v", "version"},
});

/// The one of `names` that `word` most likely stands for.
inline std::optional<std::string> meant_by(const std::string& word, const std::vector<std::string>& names) {
  const std::string bare = bare_name(word);
  const auto synonym = std::ranges::find(synonyms, bare, [](const auto& pair) { return pair.first; });
  const auto found =
      synonym == synonyms.end() ? names.end() : std::ranges::find(names, synonym->second, bare_name);
  return found != names.end() ? *found : nearest_spelling(word, names);
}

inline std::vector<std::string> option_names(const CLI::App& parser) {
  std::vector<std::string> names;
  for (const CLI::Option* option : parser.get_options()) {
    if (option->nonpositional()) names.push_back(option->get_name());
  }
  return names;
}

inline std::vector<const CLI::App*> commands_of(const CLI::App& app) { return app.get_subcommands({}); }

/// The commands that have `option`, for a sentence.
inline std::string commands_with(const CLI::App& app, const std::string& option) {
  std::vector<std::string> names;
  for (const CLI::App* command : commands_of(app)) {
    if (command->get_option_no_throw(option) != nullptr)
      names.push_back("'dscovr " + command->get_name() + "'");
  }
  return joined(names, ", ");
}

/// `value` is the word after the unknown `option`.
inline std::string explain_option(const CLI::App& command, const std::string& option,
                                  const std::string& value) {
  std::optional<std::string> replacement;
  if (command.get_option_no_throw("--loss") != nullptr)
    replacement = in_place_of_liblinear_train(option, value);
  if (command.get_name() == "predict") replacement = in_place_of_liblinear_predict(option, value);
  if (replacement) return text(option, " is LIBLINEAR's option: ", *replacement);

  const std::string unknown = text(command.get_name(), " has no option ", option);
  if (const std::string others = commands_with(*command.get_parent(), option); !others.empty()) {
    return text(unknown, "; it belongs to ", others);
  }
  constexpr auto file_names =
      std::to_array<std::string_view>({"o", "out", "output", "model", "data", "input"});
  if (std::ranges::find(file_names, bare_name(option)) != file_names.end()) {
    return text(unknown, "; files are named without one, in the order that the help gives");
  }
  const std::optional<std::string> meant = meant_by(option, option_names(command));
  return meant ? text(unknown, "; did you mean ", *meant, "?") : unknown;
}

/// A line for each of `words` that looks like an option, but is none of the command's.
inline std::vector<std::string> explain_unknown_options(const CLI::App& command,
                                                        std::span<const std::string> words) {
  std::vector<std::string> lines;
  for (std::size_t at = 0; at < words.size() && words[at] != "--"; ++at) {
    const std::string& word = words[at];
    if (word.size() < 2 || word[0] != '-' || to_number<double>(word)) continue;
    // A short option may have its number attached, as in -c10, but in -w1 that is a label.
    const bool attached = word[1] != 'w' && word[1] != 'l' && to_number<double>(word.substr(2));
    const std::string name = word.substr(0, attached ? 2 : word.find('='));
    if (const CLI::Option* known = command.get_option_no_throw(name)) {
      if (name == word && known->get_items_expected_min() > 0) ++at;
      continue;
    }
    const std::string next = at + 1 < words.size() ? words[at + 1] : "";
    lines.push_back(
        explain_option(command, name, name == word ? next : word.substr(name.size() + (attached ? 0 : 1))));
  }
  return lines;
}

/// For a first word that is no command.
inline std::string explain_unknown_command(const CLI::App& app, std::span<const std::string> words) {
  std::vector<std::string> names;
  for (const CLI::App* command : commands_of(app)) names.push_back(command->get_name());
  const std::string& word = words.front();
  const std::string unknown = text("there is no command '", word, "'");
  const auto later = std::ranges::find_first_of(words, names);
  const std::string all = joined(names, ", ");
  names.insert(names.end(), {"--help", "--version"});
  const std::optional<std::string> meant = meant_by(word, names);
  if (later != words.end() && (meant == "--help" || word.starts_with('-'))) {
    return text(unknown, "; the command comes first, as in 'dscovr ", *later, " ",
                meant == "--help" ? *meant : word, "'");
  }
  // With more words after it, -v is LIBLINEAR's option and no call for the version.
  if (meant && (!word.starts_with('-') || words.size() == 1))
    return text(unknown, "; did you mean 'dscovr ", *meant, "'?");
  return text(unknown, "; begin with one of ", all);
}

}  // namespace dscovr::cli
