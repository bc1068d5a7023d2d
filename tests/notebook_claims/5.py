surveyed = [survey.loc[(sex, "20-24"), "prevalence"] / 100 for sex in COLOURS]
says("16% of women aged", surveyed[0])
says("and 4% of men", surveyed[1])
given("with 95% intervals")
ratios = [young(fitted, values)["ratio"] for values in cases.values()]
says("Young women have 3.2 times", ratios[0])
says("that falls to 1.4", ratios[1])
for ratio in ratios[2:4]:
    says("difference in risk leaves 2.7", ratio)
assert abs(ratios[4] - 1) < 0.05
given("5.1% and 21.8% in women aged 15-19 and 20-24, and 1.3% and 6.0% in men")
grouped = profiles["five-year groups"].loc[BANDS[:2], list(COLOURS)].unstack()
given("come within 0.1 points")
assert (grouped.round(1) - [5.1, 21.8, 1.3, 6.0]).abs().max() < 0.11
says("from 16.3", fitted.partnering.debut.median["female"])
exact = profiles["exact ages"].loc["15-19", "female"]
says("give 2.3% in place of 1.7%", profile(found).loc["15-19", "female"] / 100, exact / 100)
says("from 10.5% to 6.5%", *(young(fitted, values)["female"] / 100 for values in (None, later)))
given("too much after 40")
given("too low after 40")
given("stays at 40 or older")
assert all(row["peak at"] >= "40" for row in rows.values())
