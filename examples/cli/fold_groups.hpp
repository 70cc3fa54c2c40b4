#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "dscovr/io/row_groups.hpp"
#include "dscovr/model/distributed.hpp"
#include "internal/text_output.hpp"
#include "text.hpp"
#include "workbench.hpp"

namespace dscovr::cli {

/// The groups that --group-column or --fold-groups names, for this rank's rows. Only rank 0 reads a file,
/// which may be a pipe.
inline RowVector<std::uint64_t> read_fold_groups(Workbench& bench) {
  const DataArguments& given = bench.arguments().data;
  const Dataset& data = bench.input().data;
  if (!given.table.options.group_column.empty()) return data.query_ids;
  if (given.fold_groups.empty()) return {};
  if (given.groups_by_query()) {
    require(bench.job().total(data.query_ids.size()) > 0,
            "--fold-groups qid needs rows such as '1 qid:7 3:0.5', but no row has a qid");
    return data.query_ids;
  }
  const RowGroups all = bench.job().leads()
                            ? read_row_groups(given.fold_groups, bench.input().rows, given.encoding)
                            : RowGroups{};
  if (!all.heading.empty()) {
    constexpr std::size_t longest_shown = 48;  // Enough to know the line by.
    bench.console.warn(text(given.fold_groups, " has one line more than the data has rows, so its first, '",
                            printable(all.heading.substr(0, longest_shown)), "', is taken for a heading"));
  }
  // The ids count the names from 0, so doubles carry them exactly.
  const RowVector<double> own = scatter_to_rows(
      bench.job().team, RowVector<double>(all.ids.begin(), all.ids.end()), data.labels.size());
  return {own.begin(), own.end()};
}

}  // namespace dscovr::cli
