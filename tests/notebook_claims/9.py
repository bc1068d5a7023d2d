says("which ends at 43%", last["pairs"] / 100)
says("The classic model ends at 36%", last["classic"] / 100)
assert abs(last["agents"] - last["pairs"]) < abs(last["agents"] - last["classic"])
says("never more than 5% too high", (table["r0_classic"] / table["r0_pairs"]).max() - 1)
says("36% against 47%", *table[["prevalence_classic", "prevalence_pairs"]].iloc[-1])
assert abs(measured.r0 / table.loc[0.4, "r0_pairs"] - 1) < 0.05
says("ends at 6.9% and the fitted classic model at 11.2%", *screening[0.5] / 100)
says("44% against 57%", *with_overlap[["classic", "pairs"]] / 100)
errors = (with_overlap - with_overlap["agents"]).abs()
assert errors["pairs"] < errors["classic"] / 3
says("at 19.9% in place of 24.5%", immunising / 100, screening.loc["pairs", 0.25] / 100)
