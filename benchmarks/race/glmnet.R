# Fits glmnet once for each line of standard input, which has a tolerance. FOLDER holds the problem, and gets the weights.
#
#   Rscript glmnet.R FOLDER FAMILY ALPHA INTERCEPT LAYOUT
suppressMessages(library(glmnet))
given <- commandArgs(trailingOnly = TRUE)
read <- function(name, type = "double") {
  path <- file.path(given[1], name)
  readBin(path, type, file.size(path))
}
y <- read("y")
strengths <- read("strengths")
starts <- read("starts", "integer")
x <- new("dgCMatrix", i = read("rows", "integer"), p = starts, x = read("values"), Dim = c(length(y), length(starts) - 1L))
if (given[5] == "dense_columns") x <- as.matrix(x)
glmnet.control(fdev = 0, devmax = 1)
invisible(coef(glmnet(matrix(rnorm(40), 20), rnorm(20))))

input <- file("stdin", "r")
cat("ready\n")
while (length(line <- readLines(input, 1)) > 0) {
  started <- Sys.time()
  fit <- glmnet(x, y, given[2], alpha = as.numeric(given[3]), lambda = strengths, standardize = FALSE,
                intercept = as.logical(given[4]), thresh = as.numeric(line), maxit = 1e7)
  seconds <- as.numeric(Sys.time() - started, units = "secs")
  writeBin(as.vector(as.matrix(coef(fit))), file.path(given[1], "weights"))
  cat(seconds, "\n")
}
