# Fits mixed.cpp's model with standard errors, and prints the objective.
#
#   Rscript mixed.R LIBRARY DATA.csv tmb|lme4
#   Rscript mixed.R LIBRARY DATA.csv references    the values that tests/laplace stores
args <- commandArgs(trailingOnly = TRUE)
d <- read.csv(args[2])
show <- function(...) cat(sapply(list(...), function(x) paste(format(x, digits = 11), collapse = " ")), "\n")

if (args[3] == "lme4") {
  show(-as.numeric(logLik(lme4::glmer(y ~ x + (1 | site) + (1 | group), d, poisson))))
  quit()
}
suppressMessages(library(TMB))
dyn.load(dynlib(args[1]))
fit <- function(random = c("u", "v"), map = list(), ...) {
  start <- list(beta = c(0, 0), log_sd = c(0, 0), u = numeric(max(d$site) + 1), v = numeric(max(d$group) + 1))
  model <- MakeADFun(as.list(d), start, map, random = random, DLL = basename(args[1]), silent = TRUE)
  optimum <- nlminb(model$par, model$fn, model$gr)
  c(sdreport(model, optimum$par, ...), objective = optimum$objective)
}
if (args[3] == "tmb") {
  show(fit()$objective)
  quit()
}
fits <- list(
  plain = fit(bias.correct = TRUE), tied = fit(map = list(log_sd = factor(c(1, 1)))),
  reml = fit(c("beta", "u", "v"))
)
for (name in names(fits)) with(fits[[name]], show(name, objective, par.fixed, "se", sqrt(diag(cov.fixed))))
with(fits$plain, show("derived", value, "se", sd, "corrected", unbiased$value))
with(fits$reml, show("reml beta", par.random[1:2], "se", sqrt(diag.cov.random[1:2])))
linear <- lme4::lmer(log1p(y) ~ x + (1 | site) + (1 | group), d)
show("lmer REML", lme4::REMLcrit(linear), as.data.frame(lme4::VarCorr(linear))$sdcor, lme4::fixef(linear))
