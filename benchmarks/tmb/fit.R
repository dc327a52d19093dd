# Fits every replicate in a CSV with TMB, standard errors included, and writes the answers.
#
#   Rscript fit.R LIBRARY DATA.csv ANSWERS.csv MODEL VARIANCE CATCH_EFFORT
#
# `seconds` is each fit's own time: starting R, loading TMB and a first, unused fit are left out.
suppressMessages(library(TMB))
args <- commandArgs(trailingOnly = TRUE)
dyn.load(dynlib(args[1]))
absolute <- startsWith(args[4], "aa")
random <- endsWith(args[4], "re")
penalized <- random && args[5] == "penalized"
flags <- lapply(list(
  absolute = absolute, random = random, penalized = penalized, catch_effort = args[6] == "True"
), as.integer)

fit <- function(d) {
  started <- Sys.time()
  years <- nrow(d)
  # Start from the data, as spr does: telemetry gives the harvest rate, the ages give survival.
  rate <- (sum(d$harvested) + 0.5) / (sum(d$at_risk) + 1)
  c0 <- log(-log(1 - rate) / mean(d$effort))
  p <- 1 - exp(-exp(c0) * d$effort)
  survival <- min(0.95, sum(d$adult[-1]) / sum((d$juvenile + d$adult)[-years]) / (1 - rate))
  start <- list(
    c = c0, beta = qlogis(survival), sd_c = 0.15, sd_s = 0.15,
    log_cohort = log(c(d$juvenile / p, d$adult[1] / p[1])), u = numeric(years), v = numeric(years - 1)
  )
  unused <- c(if (!absolute) "log_cohort", if (!random) c("sd_c", "sd_s", "u", "v"))
  model <- MakeADFun(
    c(as.list(d[c("juvenile", "adult", "effort", "at_risk", "harvested")]), flags), start,
    random = if (random) c("u", "v"), DLL = basename(args[1]), silent = TRUE,
    map = lapply(start[unused], function(x) factor(rep(NA, length(x))))
  )
  answer <- tryCatch(suppressWarnings({
    optimum <- nlminb(model$par, model$fn, model$gr, control = list(iter.max = 1000, eval.max = 2000))
    report <- sdreport(model, optimum$par, getReportCovariance = FALSE)
    harvest <- d$juvenile + d$adult
    p <- harvest / report$value
    second_stage <- if (absolute) 0 else harvest * (1 - p) / p^2
    list(
      converged = optimum$convergence == 0 && report$pdHess, objective = optimum$objective,
      estimate = unname(report$value), se = unname(sqrt(report$sd^2 + second_stage))
    )
  }), error = function(e) list(converged = FALSE, objective = NA, estimate = NA, se = NA))
  seconds <- as.numeric(Sys.time() - started, units = "secs")
  data.frame(replicate = d$replicate, year = seq_len(years), answer, seconds = seconds)
}

data <- read.csv(args[2])
replicates <- split(data, data$replicate)
invisible(fit(replicates[[1]]))
write.csv(do.call(rbind, lapply(replicates, fit)), args[3], row.names = FALSE)
