# Fits once for each line of standard input, which has a tolerance. FOLDER holds the problem, and gets the weights.
#
#   Rscript trainers.R FOLDER LAYOUT glmnet FAMILY ALPHA INTERCEPT
#   Rscript trainers.R FOLDER LAYOUT quantreg METHOD QUANTILE
given <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(Matrix))
suppressMessages(library(given[3], character.only = TRUE))
read <- function(name, type = "double") {
  path <- file.path(given[1], name)
  readBin(path, type, file.size(path))
}
y <- read("y")
strengths <- read("strengths")
starts <- read("starts", "integer")
x <- new("dgCMatrix", i = read("rows", "integer"), p = starts, x = read("values"), Dim = c(length(y), length(starts) - 1L))
if (given[2] == "dense_columns") x <- as.matrix(x)

if (given[3] == "glmnet") {
  glmnet.control(fdev = 0, devmax = 1)
  invisible(coef(glmnet(matrix(rnorm(40), 20), rnorm(20))))
  train <- function(tolerance) {
    glmnet(x, y, given[4], alpha = as.numeric(given[5]), lambda = strengths, standardize = FALSE,
           intercept = as.logical(given[6]), thresh = tolerance, maxit = 1e7)
  }
} else {
  # Two rows of opposite signs cost |w| under any quantile, so they stand for a column's L1 term.
  penalty <- cbind(0, diag(strengths * length(y), ncol(x)))
  x <- rbind(cbind(1, x), penalty, -penalty)
  y <- c(y, numeric(2 * nrow(penalty)))
  fitter <- get(paste0("rq.fit.", given[4]))
  train <- function(tolerance) suppressWarnings(fitter(x, y, tau = as.numeric(given[5]), eps = tolerance))
}

input <- file("stdin", "r")
cat("ready\n")
while (length(line <- readLines(input, 1)) > 0) {
  started <- Sys.time()
  fit <- train(as.numeric(line))
  seconds <- as.numeric(Sys.time() - started, units = "secs")
  found <- coef(fit)
  writeBin(unlist(lapply(if (is.list(found)) found else list(found), function(one) as.vector(as.matrix(one)))),
           file.path(given[1], "weights"))
  cat(seconds, "\n")
}
