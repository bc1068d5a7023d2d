says("R0 is 4% lower in agegap", 1 - published.r0 / by_hand)
given("for each 1% of its transmissions")
says("holds 20% of their infectiousness", 0.25 * 10 / (0.25 * 10 + 1 / mu))
says("only 1.7%", found.shares["stage"]["acute"])
assert acute["pairs"].is_monotonic_decreasing and (acute["classic"] > acute["pairs"]).all()
says("the share is 10%", acute.at[0.1, "pairs"])
says("it gives 4.9%", acute.at[1, "classic"])
says("the chance is 73%", found.outbreak_probability)
says("gives 63%", 1 - 1 / found.r0)
low, high = trials.outbreak_probability_interval  # about four standard errors wide
assert abs(trials.outbreak_probability - found.outbreak_probability) < high - low
assert -0.8 < convergence.population_slope < -0.25
assert convergence.by_step["error"].max() < convergence.by_population["error"].min() / 5
assert comparison.verdict == "agree"
says("has 66% of R0", with_core.shares["class"]["core"])
says("rises to 8.8%", with_core.shares["stage"]["acute"])
assert with_core.r0 > found.r0 and with_core.outbreak_probability < found.outbreak_probability
says("rises to 9.7%", with_two.shares["stage"]["acute"])
assert "pair closure" in methods and not with_two.exact
