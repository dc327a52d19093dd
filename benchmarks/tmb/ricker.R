# Prints the one-step-ahead residuals that tests/laplace stores:  Rscript ricker.R LIBRARY
suppressMessages(library(TMB))
library <- commandArgs(trailingOnly = TRUE)[1]
dyn.load(dynlib(library))
y <- c(-0.9, -0.52, -0.61, -0.05, 0.21, 0.02, -0.33, 0.11, 0.38, -0.07)
model <- MakeADFun(list(y = y), list(rate = 0.4, x = y), random = "x", DLL = "ricker", silent = TRUE)
invisible(model$fn())
found <- oneStepPredict(model, "y", "keep", method = "oneStepGaussian", trace = FALSE)
cat("one step", round(found$residual, 4), "\n")
