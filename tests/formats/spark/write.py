"""Write the tests' table with Spark. Its folders are stored, since the tests have no Java."""

import os
import sys
from pathlib import Path

from pyspark.ml.linalg import Vectors
from pyspark.sql import SparkSession

HERE = Path(__file__).resolve().parent


def main():
    os.environ.setdefault("DSCOVR_PROGRAM", "dscovr")
    sys.path.insert(0, str(HERE.parents[1] / "program"))
    from tables import HEADER, customers

    spark = (SparkSession.builder.master("local[1]").config("spark.driver.host", "127.0.0.1")
             .config("spark.driver.bindAddress", "127.0.0.1").config("spark.ui.enabled", "false").getOrCreate())
    rows = [[*(None if cell == "" else cell for cell in row), at // 120,
             Vectors.dense(row[1], 0, row[1]) if row[3] == "plus" else Vectors.sparse(3, {0: row[1]})]
            for at, row in enumerate(customers())]
    frame = spark.createDataFrame(rows, [*HEADER, "day", "vector"])
    frame.write.partitionBy("day").parquet(str(HERE / "parquet"))
    frame.drop("vector").write.partitionBy("day").csv(str(HERE / "csv"), header=True)


if __name__ == "__main__":
    main()
