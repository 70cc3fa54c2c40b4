#pragma once

#include <optional>
#include <string>
#include <vector>

#include "arguments.hpp"
#include "dscovr/data/storage.hpp"
#include "launch.hpp"
#include "predict_arguments.hpp"
#include "status.hpp"

// Loading Apache Arrow takes longer than training on a small file, so tables have a program of their own,
// dscovr-tables. It defines these functions in tables/commands.cpp. The other programs have
// tables/absent.cpp, which hands over to it.
namespace dscovr::cli {

struct Input;

/// Goes on in the program that reads tables. It must come before a pipe is read, and before MPI starts. If
/// there is no such program, it returns.
void prefer_tables();
/// The same, but it then throws an `Error` that says what to install.
void require_tables();

Input read_table_input(const TrainArguments& arguments, const LossTraits& loss, const StorageOptions& storage,
                       const Job& job);
/// The columns' names, if the file or the folder can be read as a table.
std::optional<std::string> list_table_columns(const std::string& source, const std::string& encoding);

ExitStatus predict_table_alone(const PredictArguments& arguments, const Model& model);
ExitStatus predict_table_together(const PredictArguments& arguments, const Job& job);

}  // namespace dscovr::cli
