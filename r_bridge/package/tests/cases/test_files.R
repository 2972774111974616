# A file becomes a data frame with its types, and the advice about it is R's.
table <- transform(sorted[1:40, c("id", "y", "x1", "arm", "grade")], flag = y > 0, date = as.Date("2020-01-01") + id, big = 2^40 + id)
table$arm[2] <- NA
saveRDS(table, file <- tempfile(fileext = ".rds"))
same(pqlwcr_read(file), table)
same(coef(gee(y ~ x1 + arm | id, file)), coef(gee(y ~ x1 + arm | id, table)))
refused(gee(y ~ x1 | id, "absent.csv"), "There is no file", "pqlwcr_data_error")

writeLines(c("id\tdose", "1\t1,250", "2\t2,500", "3\t3,750"), file <- tempfile(fileext = ".tsv"))
refused(gee(dose ~ 1 | id, file), "pqlwcr_read(path, decimal=',')")
same(pqlwcr_read(file, decimal = ",")$dose, c(1.25, 2.5, 3.75))
refused(pqlwcr_read(file, dec = ","), "Did you mean 'decimal'")
