"""Uses each part of an installed wheel, in the working folder. cmake/wheel.sh runs it without a compiler in reach."""

import bz2
import gzip
import lzma
import re
import shutil
from pathlib import Path

import dscovr

assert not shutil.which("c++")
for name, module in (("rows.bz2", bz2), ("rows.xz", lzma), ("rows.gz", gzip)):
    Path(name).write_bytes(module.compress(b"3 1:1\n5 1:2\n9 1:4\n"))
    model = dscovr.LinearRegression().fit(*dscovr.load_svmlight_file(name))
    assert abs(model.coef_[0] - 2) < 1e-6

# Python's own modules use the system's compression libraries, so the wheel's must have been loaded beside those.
loaded = Path("/proc/self/maps").read_text()
assert all(re.search(rf"dscovr\.libs/lib{name}", loaded) for name in ("bz2", "lzma", "zstd"))

Path("table.csv").write_text("y,kind\n1,a\n3,a\n6,b\n8,b\n")
dscovr.save_model(dscovr.LinearRegressor(label="y", l2=0).fit("table.csv"), "model.json")
assert abs(dscovr.load_model("model.json").predict("table.csv") - [2, 2, 7, 7]).max() < 1e-6
