# Writes the R and SAS files beside it. Needs haven. trial.xls has the same first five columns.
trial <- data.frame(
  left = c(0, 6, 1200),
  right = c(7.5, NA, 1300),
  drug = c("caf\u00e9 ", "None", NA),
  count = c(1L, NA, 3L),
  seen = as.Date(c("2024-02-01", NA, "2024-03-01"))
)
haven::write_sas(trial, "trial.sas7bdat")
trial$arm <- factor(c("low", "high", NA), c("low", "high"))
trial$died <- c(TRUE, NA, FALSE)
trial$stamp <- as.POSIXct(c("2024-02-01 12:00", NA, "2024-03-01 00:00"), tz = "UTC")
trial$wait <- as.difftime(c(1, 2, NA), units = "days")
trial$stage <- haven::labelled(c(2, 1, 2), c(early = 1, advanced = 2))
saveRDS(tibble::as_tibble(trial), "trial.rds")
other <- data.frame(time = 1:2)
other$y <- survival::Surv(1:2, 0:1)
note <- "not a table"
save(trial, other, note, file = "two.RData", compress = "xz")
